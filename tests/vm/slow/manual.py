"""Follows a page of the manual.

An indented line is a command. A fenced block is the file that the paragraph before it names.
"""

import re
from pathlib import Path

from machine import SLOW

from lab import SOURCE_DIR

_BLOCK = re.compile(
    r"`(/etc/[^`\s]+)`[^\n]*:\n\n```\w*\n(.*?)^```$|^    (\S[^\n]*)$|^```", re.MULTILINE | re.DOTALL
)


def follow(page, step, user, leave_out=()):
    """Does all that the section with this number says, as `user`, and returns what the commands printed."""
    sections = re.split(r"^## ", (SOURCE_DIR / "docs" / page).read_text(), flags=re.MULTILINE)
    [section] = [text for text in sections if text.startswith(f"{step}. ")]
    blocks = _BLOCK.findall(section)
    assert blocks and set(leave_out) <= {command for _, _, command in blocks}
    printed = ""
    for path, content, command in blocks:
        assert path or command, f"a block of step {step} names no file"
        if path:
            Path(path).write_text(content)
        elif command not in leave_out:
            printed += user.run(["bash", "-eo", "pipefail", "-c", command], timeout=SLOW).stdout
    return printed
