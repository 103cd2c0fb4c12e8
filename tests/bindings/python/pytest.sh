#!/usr/bin/env bash
# Usage: pytest.sh PYTHON [PYTEST_ARGUMENT...], where PYTHON is a path, or a folder in LARDER_SERVERS.
set -euo pipefail
python=$1
[[ $python == /* ]] || python=${LARDER_SERVERS:-}/$python/bin/python
[[ -x $python ]] || { echo "There is no $python; './run servers' fetches it." && exit 77; }
cd "$(dirname "$0")"
export PYTHONDONTWRITEBYTECODE=1
exec "$python" -m pytest -q --tb=short -p no:cacheprovider -o faulthandler_timeout=120 "${@:2}"
