#!/usr/bin/env bash
# Make a private authority, and one certificate that the scheduler, workers and client all use.
# Whoever can read DIR/dask.key can run any code on the cluster.
set -euo pipefail
folder=${1:?usage: certificates.sh DIR}
if [ -e "$folder/ca.pem" ]; then
  echo "$folder already holds certificates. Choose another folder." >&2
  exit 2
fi
umask 077
mkdir -p "$folder"
cd "$folder"
new=(openssl req -x509 -newkey rsa:3072 -nodes -days 825 -config /dev/null)
"${new[@]}" -subj "/CN=hydrodask authority" -keyout ca.key -out ca.pem \
  -addext basicConstraints=critical,CA:TRUE -addext keyUsage=critical,keyCertSign \
  -addext subjectKeyIdentifier=hash
"${new[@]}" -subj "/CN=hydrodask" -keyout dask.key -out dask.pem -CA ca.pem -CAkey ca.key \
  -addext basicConstraints=CA:FALSE -addext authorityKeyIdentifier=keyid
rm ca.key
echo "Wrote ca.pem, dask.pem and dask.key to $PWD"
