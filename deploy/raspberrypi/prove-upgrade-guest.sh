#!/bin/bash
# Runs inside the guest of prove-upgrade.sh, once at each boot. The signal is synthetic.
set -Eeuo pipefail
trap 'echo "PROOF FAILED at line $LINENO"; journalctl -u edge-eeg --no-pager | tail -30' ERR
export PATH=/usr/local/bin:/usr/bin:/usr/sbin HOME=/root
cd /proof
python=/opt/edge-eeg/current/bin/python

within() { # seconds, then a command that must come to succeed
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do ((SECONDS < deadline)) && sleep 3 || return 1; done
}
logged() { journalctl -b -u edge-eeg --no-pager | grep "$1" >/dev/null; }
page() { # a route, and perhaps a JSON body
    "$python" -I - "$@" <<'PYTHON'
import pathlib, sys, urllib.request
token = pathlib.Path("/etc/edge-eeg/token").read_text().strip()
headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
request = urllib.request.Request("http://127.0.0.1:8765" + sys.argv[1], *map(str.encode, sys.argv[2:]), headers=headers)
sys.stdout.buffer.write(urllib.request.urlopen(request, timeout=300).read())
PYTHON
}
record() { # a code
    edge-eeg replay synthetic.edf --speed 2 &
    within 300 logged "Receiving"
    number=$(edge-eeg exams start --subject "$1" --seconds 66 | grep -o '[0-9]*')
    within 300 test -f "/var/lib/edge-eeg/exam-$(printf %06d "$number").edf"
    wait
    edge-eeg exams
    edge-eeg exams | grep "$1.*completed.*seizure" >/dev/null
}
fingerprint() { edge-eeg exams --json | grep '"OLD-1"'; sha256sum /var/lib/edge-eeg/exam-000002.edf; }

if [[ ! -f before ]]; then
    bash old/install.sh
    edge-eeg demo --save synthetic.edf
    record OLD-1
    fingerprint >before
    echo "PROOF: recorded an exam with $(edge-eeg --version)"
    bash new/install.sh
    echo "PROOF: upgraded to $(edge-eeg --version)"
    systemctl reboot
else
    within 300 systemctl is-active --quiet edge-eeg
    echo "PROOF: the service started at boot"
    [[ $(fingerprint) == "$(<before)" ]]
    page /exams/2/report.html | grep OLD-1 >/dev/null
    echo "PROOF: the old exam is intact, and gives a report"
    record NEW-1
    edge-eeg doctor
    [[ $(systemctl show -P NRestarts edge-eeg) == 0 ]]
    echo "PROOF: recorded a new exam, with no restart;$(systemd-analyze security edge-eeg --no-pager | tail -1)"
    page /api/exam/poweroff '{}'
    echo "PROOF: asked the page to shut down"
    sleep 120 || exit 0
    false
fi
