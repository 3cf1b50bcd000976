#!/bin/bash
# Boot an arm64 Debian guest with live systemd and no network. In it: install an earlier release, record an exam,
# upgrade to this checkout with its hotspot, cut the power, record an exam from a station on simulated Wi-Fi, back up
# to emulated USB sticks and restore, and shut down from the page.
# This is emulation, and too slow for CI. Needs Debian with qemu-system-arm, e2fsprogs, dosfstools, exfatprogs, fdisk, kmod and cpio, as root.
# usage: prove-upgrade.sh RELEASED_COMMIT
set -euo pipefail
released=${1:?give the commit to upgrade from}
here=$(cd "$(dirname "$0")" && pwd)
work=$(mktemp -d)
trap 'jobs -p | xargs -r kill 2>/dev/null || true; rm -rf "$work"' EXIT
root=$work/root

echo "== Unpacking Debian's arm64 packages"
mkdir -p "$root"/{proc,sys,dev,run,tmp,root,proof,usr/{bin,sbin,lib}} "$work"/{kernel,initrd/{bin,dev,new}} "$work"/apt/{lists,archives}/partial
for name in bin sbin lib; do ln -s "usr/$name" "$root/$name"; done
touch "$work/apt/status"
options=(-qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User=root
    -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt")
apt-get "${options[@]}" update
apt-get "${options[@]}" install --yes --download-only --no-install-recommends base-files base-passwd bash coreutils \
    findutils grep sed mawk libc-bin util-linux mount systemd systemd-sysv dbus udev python3-venv libstdc++6 kmod \
    openssl network-manager wpasupplicant dnsmasq-base iw iproute2 >/dev/null
for package in "$work"/apt/archives/*.deb; do dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$root"; done
kernel=$(apt-cache "${options[@]}" depends linux-image-arm64 | awk '/Depends: linux-image/ {print $2}')
(cd "$work/kernel" && apt-get "${options[@]}" download "$kernel" busybox-static && for package in *.deb; do dpkg-deb -x "$package" .; done)

cp -a "$(find "$work/kernel" -type d -path '*lib/modules' | head -1)" "$root/usr/lib/"
depmod -b "$root" "$(ls "$root/usr/lib/modules")"
install "$(find "$work/kernel" -name busybox -type f -path '*bin/*' | head -1)" "$root/usr/bin/"
ln -sf mawk "$root/usr/bin/awk"
ln -sf bash "$root/usr/bin/sh"
cp "$root/usr/share/base-passwd/passwd.master" "$root/etc/passwd"
cp "$root/usr/share/base-passwd/group.master" "$root/etc/group"
systemd-sysusers --root="$root" >/dev/null 2>&1
systemd-sysusers --root="$root" --inline "g netdev" "u dnsmasq" >/dev/null 2>&1
rm -rf "$root/var/run" && ln -s /run "$root/var/run"
echo mac80211_hwsim >"$root/etc/modules-load.d/radios.conf"
# The second radio stands for the laptop and the phone.
printf '[keyfile]\nunmanaged-devices=interface-name:wlan1\n' >"$root/etc/NetworkManager/conf.d/station.conf"
install -D /dev/stdin "$root/usr/lib/systemd/journald.conf.d/40-volatile.conf" <<<$'[Journal]\nStorage=volatile' # as on a Pi
# Emulation runs the models about a hundred times slower than the host, and the watchdog would take that for a hang.
install -D -m 644 /dev/stdin "$root/etc/systemd/system/edge-eeg.service.d/emulation.conf" <<<$'[Service]\nWatchdogSec=600'
systemd-id128 new >"$root/etc/machine-id"
echo pi >"$root/etc/hostname"
echo "127.0.0.1 localhost pi" >"$root/etc/hosts"

echo "== Building both bundles"
version=$(basename "$(readlink "$root/usr/bin/python3")")
git clone --quiet "$here/../.." "$work/released"
git -C "$work/released" checkout --quiet "$released"
python3 "$work/released/deploy/raspberrypi/bundle.py" "$root/proof/old" --python "${version#python}"
python3 "$here/bundle.py" "$root/proof/new" --python "${version#python}"
install "$here/prove-upgrade-guest.sh" "$root/proof/run"
cat >"$root/etc/systemd/system/proof.service" <<'UNIT'
[Service]
ExecStart=/proof/run
StandardOutput=tty
StandardError=tty
TTYPath=/dev/console
[Unit]
After=NetworkManager.service
FailureAction=poweroff
[Install]
WantedBy=multi-user.target
UNIT
systemctl --quiet --root="$root" enable proof NetworkManager wpa_supplicant
systemctl --quiet --root="$root" mask serial-getty@ttyAMA0.service getty@tty1.service

echo "== Building the disk"
cp "$(find "$work/kernel" -name busybox -type f -path '*bin/*' | head -1)" "$work/initrd/bin/"
modules=(virtio_mmio virtio_blk crc16 crc32c_generic mbcache jbd2 ext4)
for module in "${modules[@]}"; do find "$work/kernel" -name "$module.ko*" -exec cp {} "$work/initrd/" \;; done
cat >"$work/initrd/init" <<INIT
#!/bin/busybox sh
busybox mount -t devtmpfs dev /dev
for module in ${modules[*]}; do busybox insmod /\$module.ko* 2>/dev/null; done
until busybox mount -t ext4 /dev/vda /new; do busybox sleep 1; done
exec busybox switch_root /new /lib/systemd/systemd
INIT
chmod +x "$work/initrd/init"
(cd "$work/initrd" && find . | cpio --quiet -o -H newc) >"$work/initrd.img"
mke2fs -q -t ext4 -d "$root" "$work/disk" 4G
truncate -s 256M "$work"/{vfat,exfat} && truncate -s 40M "$work/bootfs"
echo ,,c | sfdisk --quiet "$work/vfat"
mkfs.vfat --offset 2048 "$work/vfat" >/dev/null
mkfs.exfat "$work/exfat" >/dev/null
mkfs.vfat -n bootfs "$work/bootfs" &>/dev/null

echo "== Booting"
mkfifo "$work"/monitor.{in,out}
cat "$work/monitor.out" >/dev/null &
# The guest asks for what a hand would do: a line that starts with HAND goes to qemu's monitor.
timeout 5400 qemu-system-aarch64 -M virt -cpu cortex-a72 -m 2048 -nic none -nographic -monitor "pipe:$work/monitor" \
    -kernel "$work"/kernel/boot/vmlinuz-* -initrd "$work/initrd.img" -append "console=ttyAMA0 quiet rw panic=0" \
    -drive "file=$work/disk,format=raw,if=none,id=disk,cache=unsafe" -device virtio-blk-device,drive=disk \
    -device qemu-xhci </dev/null | tee "$work/console" | while IFS= read -r line; do
    echo "$line"
    if [[ $line =~ HAND:\ ([[:print:]]*) ]]; then echo "${BASH_REMATCH[1]//@/$work/}" >"$work/monitor.in"; fi
done
if grep -q "PROOF FAILED" "$work/console"; then exit 1; fi
grep -q "PROOF: asked the page to shut down" "$work/console"
grep -q "reboot: Power down" "$work/console"
echo "== Proven"
