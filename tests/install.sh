#!/usr/bin/env bash
# Install from a wheel, from git or from both, and run the main job from another folder.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'chmod -R u+w "$scratch"; rm -rf "$scratch"' EXIT
cd "$scratch"

for source in ${@:-wheel git}; do
  "${PYTHON:-python3}" -m venv "$source"
  pip=("$source/bin/python" -m pip --quiet --disable-pip-version-check)
  requirement="git+file://$root"
  if [ "$source" = wheel ]; then
    "${pip[@]}" wheel --no-deps --wheel-dir built "$root"
    requirement=$(echo built/*.whl)
  fi
  "${pip[@]}" install --no-compile "$requirement"

  # Permissions do not stop root, so the package is also checked to be as it was.
  package=$(echo "$source"/lib/python*/site-packages/dyn_dask)
  chmod -R a-w "$package"
  listing() { find "$package" -type f -not -name '*.pyc' | sort; }
  before=$(listing)
  [ "$(grep -c '\.cuh\?$' <<<"$before")" = "$(find "$root/dyn_dask" -name '*.cu*' | wc -l)" ]

  printf 'from,to,cost\n1,2,5\n2,3,1\n' >roads.csv
  printf '+ 1 3 2\n- 1 2\n' | "$source/bin/dyn-dask" run roads.csv --changes - \
    --track sssp --source 1 --out "$source-results" --verify --quiet
  grep -qx '2,3,3' "$source-results/sssp.csv"
  [ "$(listing)" = "$before" ]
  echo "The install from $source runs."
done
