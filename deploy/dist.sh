#!/bin/sh
# Builds a release archive for each platform, and their checksums, into the empty folder $1.
set -eu
out=${1:?usage: deploy/dist.sh FOLDER}
version=$(git describe --tags --always --dirty 2>/dev/null || echo devel)
export CGO_ENABLED=0
export COPYFILE_DISABLE=1 # or the tar of macOS adds files of its own

# licences prints the terms of everything that is linked in, which a copy of the binary must carry.
licences() {
	{
		echo "Go $(go env GOROOT)"
		go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/catena | sort -u
	} | while read -r module dir; do
		for file in "$dir"/LICEN[CS]E* "$dir"/COPYING* "$dir"/NOTICE*; do
			[ -f "$file" ] || continue
			printf '\n==== %s: %s ====\n\n' "$module" "${file##*/}"
			cat "$file"
		done
	done
}

for platform in linux_amd64 linux_arm64 darwin_amd64 darwin_arm64; do
	export GOOS="${platform%_*}" GOARCH="${platform#*_}"
	name=catena_${version}_$platform
	mkdir -p "$out/$name"
	go build -trimpath -buildvcs=auto -ldflags=-s -o "$out/$name/catena" ./cmd/catena
	cp -R README.md CONTRIBUTING.md docs deploy/catena@.service deploy/alerts.yml "$out/$name"
	licences >"$out/$name/THIRD_PARTY.txt"
	tar -C "$out" -czf "$out/$name.tar.gz" "$name"
	rm -r "${out:?}/$name"
done

cd "$out"
if command -v sha256sum >/dev/null; then sum=sha256sum; else sum='shasum -a 256'; fi
$sum catena_*.tar.gz >SHA256SUMS
cat SHA256SUMS
