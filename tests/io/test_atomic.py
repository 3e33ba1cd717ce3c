import errno

import pytest

from isp.base.atomic import atomic
from isp.base.errors import OutputError


def test_the_target_appears_only_when_whole(tmp_path):
    target = tmp_path / "new" / ("n" * 240 + ".jpg")
    with atomic(target) as temporary:
        temporary.write_text("whole")
        assert temporary.suffix == ".jpg" and not target.exists()
    assert list(target.parent.iterdir()) == [target] and target.read_text() == "whole"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), OutputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failure_keeps_the_earlier_file(tmp_path, failure, raised):
    target = tmp_path / "a.jpg"
    target.write_text("earlier")
    with pytest.raises(raised), atomic(target) as temporary:
        temporary.write_text("half")
        raise failure
    assert list(tmp_path.iterdir()) == [target] and target.read_text() == "earlier"


def test_links_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real.jpg", tmp_path / "link.jpg"
    real.touch(0o600)
    link.symlink_to(real)
    with atomic(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o600


def test_impossible_targets_name_the_cause(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="it is a folder"), atomic(tmp_path):
        pass
    with pytest.raises(OutputError, match="Not a directory"), atomic(tmp_path / "file/a.jpg"):
        pass
