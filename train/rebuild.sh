#!/bin/bash
# Rebuild both bundled models, with the figures in their cards. Checkpoints stay in runs/.
# usage: train/rebuild.sh ZENODO_DIR SEIZURES_DIR
set -euo pipefail
rest=${1:?give the Guinea-Bissau folder} seizures=${2:?give the seizure clips folder}
models=$(dirname "$0")/../edge_runtime/models

# --tried counts the configurations that were compared on these people; docs/models.md lists them.
edge-eeg train "$rest" --model gatv2 --name screening --validate --tried 18 --out runs/screening.safetensors
edge-eeg export runs/screening.safetensors --out "$models/screening.onnx"
edge-eeg train "$seizures" --rest "$rest" --model evobrain --name seizure --validate --tried 49 --out runs/seizure.safetensors
edge-eeg export runs/seizure.safetensors --out "$models/seizure.onnx"
