#!/bin/bash
# Runs inside the guest of prove-upgrade.sh, once at each boot. The signal is synthetic.
set -Eeuo pipefail
trap 'echo "PROOF FAILED at line $LINENO"; journalctl -b --no-pager | tail -60' ERR
export PATH=/usr/local/bin:/usr/bin:/usr/sbin HOME=/root
cd /proof
python=/opt/edge-eeg/current/bin/python
passphrase=abcd-efgh-jkmn-pqrs

within() { # seconds, then a command that must come to succeed
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do ((SECONDS < deadline)) && sleep 3 || return 1; done
}
logged() { journalctl -b -u edge-eeg --no-pager | grep "$1" >/dev/null; }
page() { # a route, and perhaps a JSON body
    "${on_station[@]}" "$python" -I - "$address" "$@" <<'PYTHON'
import pathlib, ssl, sys, urllib.request
token = pathlib.Path("/etc/edge-eeg/token").read_text().strip()
headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
request = urllib.request.Request(sys.argv[1] + sys.argv[2], *map(str.encode, sys.argv[3:]), headers=headers)
context = None
if sys.argv[1].startswith("https"):
    context = ssl.create_default_context(cafile="/var/lib/edge-eeg/page-certificate.pem")
    context.check_hostname = False
sys.stdout.buffer.write(urllib.request.urlopen(request, timeout=600, context=context).read())
PYTHON
}
shows() { page "$1" | grep -E "$2" >/dev/null; }
record() { # a code. It sets `exam` to the number
    "${on_station[@]}" edge-eeg replay synthetic.edf &
    within 600 logged "Receiving"
    # The signal lasts 150 s, with its burst from 100 to 122 s. The command line would start too slowly here.
    exam=$(page /api/exam/start "{\"subject\": \"$1\", \"seconds\": 115}" | grep -oP '"exam": ?\K[0-9]+')
    wait $!
    within 600 logged "Exam $exam ended"
    page /api/exam/close '{}' &>/dev/null || true # an earlier release has finished the visit already
    within 300 sealed
    facts "$exam" | tee facts
    grep -q "$1 .*completed .*confidence" facts
}
sealed() { [[ -z $(find /var/lib/edge-eeg -name '*.journal') ]]; }
stored() { find /var/lib/edge-eeg -name '*.edf' -exec sha256sum {} + | grep "^$(<old-signal)" >/dev/null; }
facts() { # of the exam with this number
    edge-eeg exams --json | "$python" -I -c 'import json, sys
(exam,) = (exam for exam in map(json.loads, sys.stdin) if exam["id"] == int(sys.argv[1]))
events = [result["summary"]["events"] for result in exam["results"]]
print(*(exam[key] for key in ("id", "subject", "started", "seconds", "state")), json.dumps(events, sort_keys=True))' "$1"
}
plug() {
    echo "HAND: drive_add 0 if=none,id=$1$2,format=raw,file=@$1"
    echo "HAND: device_add usb-storage,id=stick,drive=$1$2,removable=on"
    within 120 test -b /dev/sda
    udevadm settle
}
pull() { echo "HAND: device_del stick" && within 120 test ! -b /dev/sda && within 60 shows /api/state '"sticks":\[\]'; }
chore() { # its name, the stick, and what its result must show
    page "/api/device/$1" "{\"stick\": \"$2\", \"deleted_too\": true, \"passphrase\": \"$passphrase\"}" >/dev/null
    within 600 shows /api/state '"state":"done"'
    page /api/state | grep -oE '"(lines|released)":(\[[^]]*\]|[a-z]*)' | tr '\n' ' ' && echo
    shows /api/state "$3"
    [[ -z $2 ]] || { shows /api/state '"released":true' && ! grep "^/dev/$2" /proc/mounts; }
}
join_hotspot() { # with the name and password that the installer printed, from a network namespace of its own
    local name password
    read -r name password < <(sed -n 's/^First join the Wi-Fi network \(.*\) with the password \(.*\), or.*/\1 \2/p' installed)
    ip netns add station
    iw phy "$(</sys/class/net/wlan1/phy80211/name)" set netns name station
    on_station=(ip netns exec station)
    "${on_station[@]}" ip link set lo up
    wpa_passphrase "$name" "$password" >station.conf
    "${on_station[@]}" wpa_supplicant -B -i wlan1 -c station.conf
    # shellcheck disable=SC2016
    install /dev/stdin lease <<<$'#!/bin/sh\n[ $1 != bound ] || { ip addr add $ip/$mask dev wlan1; ip route add default via $router; }'
    "${on_station[@]}" busybox udhcpc -i wlan1 -q -n -t 60 -s /proof/lease
    "${on_station[@]}" busybox nslookup -type=a pi.local 10.42.0.1 | grep 'Address: 10.42.0.1$'
    address=https://10.42.0.1:8766
}
on_station=()
address=http://127.0.0.1:8765

within 120 systemctl is-active --quiet NetworkManager
if [[ ! -f before ]]; then
    bash old/install.sh
    edge-eeg demo --save synthetic.edf
    record OLD-1
    cp facts before
    sha256sum <"/var/lib/edge-eeg/exam-$(printf %06d "$exam").edf" | cut -c-64 >old-signal
    edge-eeg exams backup old-backup
    echo "PROOF: recorded an exam with $(edge-eeg --version)"
    bash new/install.sh --hotspot | tee installed
    echo "PROOF: upgraded to $(edge-eeg --version)"
    sync
    echo "the last words before the cut" | systemd-cat
    sleep 20
    echo "HAND: system_reset"
    sleep 120
    false
else
    within 300 systemctl is-active --quiet edge-eeg
    journalctl --no-pager | grep "the last words before the cut"
    echo "PROOF: after a power cut the service started, and the log is kept"
    read -r old _ <before
    [[ $(facts "$old") == "$(<before)" ]]
    stored
    shows "/exams/$old/report.html" OLD-1
    edge-eeg exams restore old-backup --data-dir laptop
    edge-eeg exams --data-dir laptop | grep OLD-1
    echo "PROOF: the old exam is intact, and gives a report; its plain backup restores"
    join_hotspot
    page "/exams/$old/report.pdf" >report.pdf
    [[ $(head -c 4 report.pdf) == %PDF ]]
    "${on_station[@]}" "$python" -I -c 'import http.client
page = http.client.HTTPConnection("10.42.0.1", 8765)
page.request("GET", "/api/state")
assert page.getresponse().status == 308'
    echo "PROOF: a station joined the hotspot, and fetched the PDF over HTTPS; plain HTTP only redirects"
    record NEW-1
    edge-eeg doctor
    echo "PROOF: recorded a new exam from the station"

    plug bootfs 1
    sleep 10
    shows /api/state '"sticks":\[\]'
    pull
    edge-eeg exams diagnose "$old" epilepsy
    shows /api/backup '"lacking":[1-9].*"when":null'
    plug vfat 1
    within 60 shows /api/state '"name":"sda1"'
    page /api/device/key "{\"passphrase\": \"$passphrase\"}" >/dev/null
    chore backup sda1 'copied and verified'
    if grep -qaF OLD-1 /dev/sda1; then false; fi
    shows /api/backup '"lacking":0'
    pull
    plug exfat 1
    within 60 shows /api/state '"name":"sda"'
    chore dataset sda 'edge-eeg-dataset'
    pull
    chore validate "" 'Too few people'
    edge-eeg exams delete "$old" --visit --yes
    if stored; then false; fi
    plug vfat 2
    within 60 shows /api/state '"name":"sda1"'
    chore inspect sda1 OLD-1
    chore restore sda1 'restored'
    stored
    echo "PROOF: backed up to FAT, encrypted, wrote the data set to exFAT, validated and restored, each time leaving the stick unmounted"

    [[ $(systemctl show -P NRestarts edge-eeg) == 0 ]]
    echo "PROOF: with no restart;$(systemd-analyze security edge-eeg --no-pager | tail -1)"
    page /api/exam/poweroff '{}'
    echo "PROOF: asked the page to shut down"
    sleep 120 || exit 0
    false
fi
