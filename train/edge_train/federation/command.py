"""The `federate` command."""

import argparse
import logging
import math
import shlex
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch

from edge_runtime import __version__
from edge_runtime.arguments import Command, positive
from edge_runtime.errors import InputError
from edge_runtime.report.card_text import evaluation_lines
from edge_train.datasets.groups import checked_electrodes
from edge_train.evaluation.outputs import CHECKPOINT, check_replaceable
from edge_train.evaluation.study import open_study
from edge_train.federation.coordinator import Coordinator
from edge_train.federation.flower.node import Node
from edge_train.federation.flower.sites import FlowerSites
from edge_train.federation.flower.superlink import open_link
from edge_train.federation.plan import (
    MIN_SITES,
    FederationPlan,
    has_plan,
    invitation_path,
    read_invitation,
    read_plan,
    write_plan,
)
from edge_train.federation.site import Site
from edge_train.networks.checkpoint import Checkpoint, save_checkpoint
from edge_train.networks.presets import DEFAULT_PRESETS, choose_recipe

_ROUNDS = 8
_FOLDS = 5
_ADDRESS = "127.0.0.1:9092"
say = partial(print, flush=True)


def federate(parser: argparse.ArgumentParser) -> Command:
    parser.epilog = (
        "examples:\n  edge-eeg federate serve runs/together --invite bissau,bafata,gabu --address 192.168.1.20:9092\n"
        "  edge-eeg federate join data/clinic --invitation bissau.invitation"
    )
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    serve = actions.add_parser("serve", help="invite sites and coordinate them; run it again to resume")
    serve.add_argument("folder", type=Path, nargs="?", default=Path("runs/federation"), help="default: %(default)s")
    serve.add_argument("--invite", type=_names, metavar="A,B,...", help="the sites' names, which the card will show")
    serve.add_argument("--address", metavar="HOST:PORT", help=f"as the sites reach this computer (default: {_ADDRESS})")
    serve.add_argument("--model", metavar="NAME", help=f"a preset (default: {DEFAULT_PRESETS['screening']})")
    serve.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change it (repeatable)")
    serve.add_argument("--name", help="the model's name in results (default: federated)")
    serve.add_argument("--rounds", type=int, help=f"that share the recipe's steps (default: {_ROUNDS})")
    serve.add_argument("--folds", type=int, help=f"for the held-out figures (default: {_FOLDS})")
    serve.add_argument("--seed", type=int)
    serve.add_argument("--listen", metavar="HOST", help="where that is not the address's, as behind a router")
    serve.add_argument("--without", type=_names, default=[], metavar="A,B,...", help="admit these no longer")
    serve.add_argument("--wait", type=positive, default=3600, metavar="SECONDS", help="for all sites, at the start")
    serve.add_argument("--patience", type=positive, default=900, metavar="SECONDS", help="for a site's answer")
    serve.add_argument("--out", type=Path, help="the checkpoint (default: model.safetensors in the folder)")
    join = actions.add_parser("join", help="take part with this site's recordings, which stay here")
    join.add_argument("data", type=Path, metavar="DIR", help="as for: edge-eeg train")
    join.add_argument("--invitation", type=Path, required=True, metavar="FILE", help="from the coordinator")
    join.add_argument("--yes", action="store_true", help="do not ask before sending")
    join.add_argument(
        "--out", type=Path, help="the site's copy of the model (default: runs/federated-SITE.safetensors)"
    )
    join.add_argument("--cache", type=Path, metavar="DIR", help="for features (default: ~/.cache/edge-eeg)")
    join.add_argument("--jobs", type=positive, default=-1, help="parallel processes for features")

    def run(args: argparse.Namespace) -> int:
        for library in ("flwr", "httpx"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        torch.set_num_threads(1)  # these networks gain nothing from more
        return _serve(args) if args.action == "serve" else _join(args)

    return run


def _serve(args: argparse.Namespace) -> int:
    plan = _plan(args)
    folder = args.folder
    admitted = [site for site in plan.sites if site not in args.without]
    if set(args.without) - set(plan.sites) or len(admitted) < MIN_SITES:
        raise InputError(f"--without takes some of {', '.join(plan.sites)}, and must leave {MIN_SITES}")
    out = args.out or folder / "model.safetensors"
    check_replaceable(out, CHECKPOINT)
    if not has_plan(folder):
        write_plan(folder, plan)
    paths = [invitation_path(folder, site) for site in admitted]
    with open_link(folder, list(map(read_invitation, paths)), args.listen or plan.host, plan.port) as link:
        say("Give each site its own invitation, privately:", *paths, sep="\n  ")
        say(f"Serving at {plan.address}. A site runs: edge-eeg federate join DIR --invitation FILE")
        sites = FlowerSites(link, args.patience, say)
        sites.gather(args.wait)
        checkpoint, handover = Coordinator(folder, plan, sites, say).train()
        _write(checkpoint, out)
        sites.ask(handover, sites.present())
        say(f"Received {link.gate.bytes_in / 1e6:.1f} MB and sent {link.gate.bytes_out / 1e6:.1f} MB.")
    return 0


def _plan(args: argparse.Namespace) -> FederationPlan:
    """A run that has begun keeps its plan, since the sites agreed to that."""
    stored = read_plan(args.folder) if has_plan(args.folder) else None
    given = {name: getattr(args, name) for name in ("name", "address", "rounds", "folds", "seed")}
    given |= {"sites": args.invite and tuple(args.invite), "recipe": None}
    if args.model or args.set or not stored:
        preset = DEFAULT_PRESETS.get(args.model or "screening", args.model)
        recipe = choose_recipe(preset, "screening", args.set)
        given["recipe"] = replace(recipe, electrodes=recipe.electrodes and checked_electrodes(recipe.electrodes))
    given = {name: value for name, value in given.items() if value is not None}
    if stored is None:
        rounds = min(_ROUNDS, given["recipe"].steps)
        usual: dict[str, Any] = {
            "name": "federated",
            "sites": (),
            "address": _ADDRESS,
            "rounds": rounds,
            "folds": _FOLDS,
            "seed": 0,
        }
        return FederationPlan(**usual | given)
    if changed := [name for name, value in given.items() if value != getattr(stored, name)]:
        raise InputError(f"{args.folder} holds a run that differs in its {', '.join(changed)}; name a new folder")
    _check_release(stored)
    return stored


def _join(args: argparse.Namespace) -> int:
    invitation = read_invitation(args.invitation)
    plan = invitation.plan
    _check_release(plan)
    out = args.out or Path("runs", f"federated-{invitation.site}.safetensors")
    check_replaceable(out, CHECKPOINT)
    site = Site(invitation.site, plan, open_study(args.data, cache=args.cache, jobs=math.ceil(args.jobs)))
    say(site.disclosure())
    if not args.yes and not _agrees():
        raise InputError("nothing was sent; answer yes, or add --yes")
    handover = Node(invitation, site, say).take_part()
    _write(site.checkpoint(handover), out)
    return 0


def _check_release(plan: FederationPlan) -> None:
    if plan.release != __version__:
        raise InputError(f"this run needs edge-eeg {plan.release} at every end, and this is {__version__}")


def _agrees() -> bool:
    try:
        return sys.stdin.isatty() and input("Take part? [y/N] ").strip().lower() in ("y", "yes")
    except EOFError:
        return False


def _write(checkpoint: Checkpoint, path: Path) -> None:
    save_checkpoint(checkpoint, path)
    if figures := checkpoint.spec.card.get("evaluation"):
        say(*evaluation_lines(figures), sep="\n")
    say(f"Wrote {path}. Next: edge-eeg export {shlex.quote(str(path))}")


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()
