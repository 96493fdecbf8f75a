#!/usr/bin/env bash
# Make one cluster's certificates, and the settings that have Dask insist on them:
#   cluster/certificates.sh FOLDER && export DASK_CONFIG=FOLDER/tls.yaml
# Every node needs FOLDER under the same path. Whoever can read it can run code on the cluster.
set -euo pipefail
umask 077
mkdir "${1:?give a new folder}"
cd "$1"

# OpenSSL talks while it works, so its words are shown only if it fails.
quietly() {
  local said
  said=$(openssl "$@" 2>&1) || { printf 'openssl %s failed:\n%s\n' "$1" "$said" >&2 && exit 1; }
}
# A key and a request, and then its certificate. OpenSSL 1.1 cannot do both in one command.
certify() {
  local name=$1 extensions=$2
  shift 2
  printf '%s\n' "$extensions" subjectKeyIdentifier=hash >"$name.ext"
  quietly req -new -config request.cnf -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes \
    -subj "/CN=dyn-dask-$name" -keyout "$name.key" -out "$name.csr"
  quietly x509 -req -in "$name.csr" -days "${DAYS:-90}" -extfile "$name.ext" -out "$name.pem" \
    -set_serial "0x$(openssl rand -hex 16)" "$@"
  rm "$name.csr" "$name.ext"
}
printf '[req]\ndistinguished_name = name\n[name]\n' >request.cnf
certify ca $'basicConstraints=critical,CA:true\nkeyUsage=critical,keyCertSign' -signkey ca.key
cat >tls.yaml <<END
distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: $PWD/ca.pem
END
for role in scheduler worker client; do
  certify $role $'basicConstraints=critical,CA:false\nauthorityKeyIdentifier=keyid' \
    -CA ca.pem -CAkey ca.key
  printf '      %s: {cert: %s, key: %s}\n' $role "$PWD/$role.pem" "$PWD/$role.key" >>tls.yaml
done
rm request.cnf ca.key # So no further certificate can be made.
