#!/usr/bin/env bash
# Installs the Python package with Debian's pip, away from the checkout, and runs the README's Python.
# Usage: python.sh wheel BUILD_DIR | python.sh git
source "$(dirname "$0")/common.sh"
export PYTHONDONTWRITEBYTECODE=1
unset PYTHONPATH

if [[ $1 == wheel ]]; then
    package=$(/usr/bin/python3 "$root/bindings/python/packaging/backend.py" "$2" "$work/wheels")
else
    package=git+file://$root
fi
cd "$work"
/usr/bin/python3 -m venv --system-site-packages --without-pip venv
venv/bin/python -m pip install --quiet --no-index --no-cache-dir "$package"

sed -n '/^```python$/,/^```$/{/^```/!p}' "$root/README.md" >example.py
[[ $(venv/bin/python example.py && venv/bin/python example.py) == $'visit 1\nvisit 2' ]] ||
    fail "the README's Python gave a wrong answer"
venv/bin/python - <<'PYTHON'
import larder
assert {key.key: key.value for key in larder.read("data")}[b"visits"] == b"2"
assert larder.open("data").command("EVAL", "return cjson.encode({bit.bor(1, 2)})", 0) == b"[3]"
PYTHON

[[ $1 == wheel ]] || exit 0
ldd venv/lib/*/site-packages/larder/{*.so,kvcheck} >linked
if grep '=>' linked | grep -vE "=> $work/|^\slib(c|m|dl|gcc_s|stdc\+\+)\.so"; then
    fail "the wheel needs the above, which a machine may lack"
fi
