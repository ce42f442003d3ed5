#!/bin/sh
# Usage: certs.sh CATENA FOLDER
# Makes the certificates for compose.yml, or renews them. FOLDER/ca keeps the CA's
# key, which no container sees. Your group may read the copies that are mounted.
set -eu
catena=${1:?name the catena binary} folder=${2:?name a folder for the certificates}

if [ -e "$folder/ca/ca.key" ]; then
	"$catena" certs renew node --dir "$folder/ca"
	"$catena" certs renew admin --dir "$folder/ca"
else
	"$catena" certs init --dir "$folder/ca" \
		--host localhost,127.0.0.1,master1,master2,master3,server1,server2,server3,server4
fi

share() {
	install -d -m 750 -g "$(id -g)" "$folder/$1"
	for file in ca.crt "$2"; do
		install -m 640 -g "$(id -g)" "$folder/ca/$file" "$folder/$1/.new"
		mv "$folder/$1/.new" "$folder/$1/$file"
	done
}
share node node.pem
share client admin.pem
