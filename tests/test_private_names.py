"""The lint for private names catches each kind of trespass, and nothing else."""

import pytest
from lint_private_names import main

OWNER = """
_LIMIT = 1

class Model:
    _kind = 0
    def __init__(self):
        self._state = 0
    def _solve(self): ...
"""


def lint(folder, user, code):
    files = {
        "__init__.py": "",
        "_shared.py": "def tool(): ...\ndef _helper(): ...",
        "sizes.py": "class Size:\n    _panels = 0",
        "owner/__init__.py": "from top.owner._model import Model",
        "owner/_model.py": OWNER,
        user: code,
    }
    for name, text in files.items():
        (folder / "top" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "top" / name).write_text(text)
    return main(str(folder / "top"))


@pytest.mark.parametrize("user", ["other/use.py", "_other.py", "__init__.py"])
@pytest.mark.parametrize(
    "code",
    [
        "import top.owner._model",
        "from top.owner._model import Model",
        "from top.owner import _model",
        "from top._shared import _helper",
        "import top._shared as shared\nshared._helper()",
        "import top\ntop.owner._model.Model",
        "import_module('top.owner._model')",
        "model._state",
        "model._state = 1",
        "size._panels",
        "getattr(model, '_kind')",
        "replace(model, _kind=1)",
        "from top.owner import Model\nModel._solve",
        "from top.owner import Model\nclass Mine(Model):\n    def f(self): self._solve()",
        "from top.owner import Model\nclass Mine(Model):\n    def _solve(self): ...",
        "class Mine:\n    _state = 0\nmodel._state",
        "from os import _wrap_close",
    ],
)
def test_a_trespass_fails(tmp_path, capsys, user, code):
    assert lint(tmp_path, user, code) == 1
    assert f"{tmp_path / 'top' / user}:" in capsys.readouterr().out


def test_a_relative_import_is_no_way_round(tmp_path):
    assert lint(tmp_path, "other/use.py", "from ..owner import _model") == 1


@pytest.mark.parametrize(
    ("user", "code"),
    [
        ("owner/use.py", "from top.owner._model import _LIMIT\nmodel._solve()"),
        ("owner/use.py", "from ._model import Model\nModel._kind"),
        ("other/use.py", "from top._shared import tool\nfrom top import _shared"),
        ("other/use.py", "class Mine:\n    def f(self): self._state = self._state + 1"),
        ("other/use.py", "row._replace(a=row.__class__)"),
        ("__init__.py", "from top._shared import tool"),
    ],
)
def test_own_and_shared_names_pass(tmp_path, user, code):
    assert lint(tmp_path, user, code) == 0


def test_a_wrong_folder_does_not_pass(tmp_path):
    assert main(str(tmp_path / "missing")) == 1
