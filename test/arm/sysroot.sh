#!/bin/sh
# Usage: sysroot.sh FOLDER ARCHITECTURE PACKAGE...
# Unpacks another processor's Debian packages, and all that they depend on, into FOLDER.
# Installing them would remove those of the host's -dev packages that cannot stand beside them.
set -eu

folder=$(realpath -m "$1")
architecture=$2
shift 2
state=$folder.apt

# With lists of its own and nothing installed, apt needs no root and leaves the host's state alone.
foreign_apt() {
	apt-get -qq -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
		-o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state" \
		-o APT::Sandbox::User="$(id -un)" -o Debug::NoLocking=1 "$@"
}

echo "Fetching the libraries for $architecture"
rm -rf "$folder" "$state"
mkdir -p "$folder" "$state/lists/partial" "$state/archives/partial"
touch "$state/status"
foreign_apt update
foreign_apt install -y --download-only --no-install-recommends "$@"

# Newer packages have everything below /usr, and count on this link.
mkdir -p "$folder/usr/lib"
ln -s usr/lib "$folder/lib"
for package in "$state"/archives/*.deb; do
	dpkg-deb --fsys-tarfile "$package" | tar -x -C "$folder" --keep-directory-symlink
done
rm -rf "$state"

# An absolute link would lead out to the host's files.
find "$folder" -type l -lname '/*' | while read -r link; do
	ln -sfnr "$folder$(readlink "$link")" "$link"
done
echo "$@" > "$folder/packages" # the sign that it is whole
