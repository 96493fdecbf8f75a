#!/usr/bin/env bash
# Make one cluster's certificates, and the settings that have Dask insist on them:
#   cluster/certificates.sh FOLDER && export DASK_CONFIG=FOLDER/tls.yaml
# Every node needs FOLDER under the same path. Whoever can read it can run code on the cluster.
set -euo pipefail
umask 077
mkdir "${1:?give a new folder}"
cd "$1"

key=(-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days "${DAYS:-90}")
openssl req -x509 "${key[@]}" -subj /CN=dyn-dask-authority -keyout authority.key -out ca.pem \
  -addext keyUsage=critical,keyCertSign 2>/dev/null
cat >tls.yaml <<END
distributed:
  comm:
    require-encryption: true
    default-scheme: tls
    tls:
      ca-file: $PWD/ca.pem
END
for role in scheduler worker client; do
  openssl req -x509 "${key[@]}" -subj "/CN=$role" -keyout $role.key -out $role.pem \
    -CA ca.pem -CAkey authority.key -addext basicConstraints=critical,CA:false 2>/dev/null
  printf '      %s: {cert: %s, key: %s}\n' $role "$PWD/$role.pem" "$PWD/$role.key" >>tls.yaml
done
rm authority.key # So no further certificate can be made.
