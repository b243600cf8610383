"""Follows a page of the manual as a reader would, in one shell.

An `sh` block is typed. A `text` block has lines that the block before it must print, in that
order; `…` in them is any text. Any other block is saved under the name in its first line.
"""

import contextlib
import os
import re
import signal
import subprocess
from pathlib import Path

import harness

# These would change the machine or leave it, so a page's test has to say what stands in for them.
UNSAFE = re.compile(r"\b(?:sudo|apt|apt-get|docker|systemctl|cmake)\b|\bscripts/"
                    r"|(?<![\w.])/(?:etc|var/cache)/|https?://(?!127\.0\.0\.1|localhost)")


def read_blocks(page):
    """The language and the text of each."""
    text = (harness.ROOT / page).read_text()
    blocks = re.findall(r"^```(\w*)\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)
    if 2 * len(blocks) != text.count("```"):
        raise AssertionError(f"{page} has a code block of an unknown form")
    return blocks


class Shell:
    """A bash that keeps its folder, variables and jobs, and ends when a command fails."""

    def __init__(self, folder, start, environment):
        self.script, self.log_path, self.typed = folder / "typed.sh", folder / "shell.log", 0
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                ["bash", "-e", "-o", "pipefail"], stdin=subprocess.PIPE, stdout=log, stderr=log,
                cwd=start, env=environment, start_new_session=True)

    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for(self, text, start, count=1):
        def has_come():
            return self.log()[start:].count(text) >= count

        with contextlib.suppress(AssertionError):
            harness.eventually(lambda: has_come() or self.process.poll() is not None, 60)
        if not has_come():
            raise AssertionError(f"This did not finish:\n{self.script.read_text()}\n{self.log()}")

    def type(self, commands):
        """Returns their output, once they have ended and the servers among them are listening."""
        self.typed += 1
        start, mark = len(self.log()), f"[block {self.typed} has ended]\n"
        self.script.write_text(commands)
        # -e alone would let a block end with a failed list, such as `a && b`.
        line = f"source '{self.script}' < /dev/null; test $? = 0; echo '{mark.strip()}'\n"
        self.process.stdin.write(line.encode())
        self.process.stdin.flush()
        self.wait_for(mark, start)
        self.wait_for("is listening on", start, len(re.findall(r" &$", commands, re.MULTILINE)))
        return self.log()[start:].replace(mark, "")

    def folder(self):
        return Path(f"/proc/{self.process.pid}/cwd")

    def stop(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.stdin.close()
        self.process.wait()


def expect_lines(expected, output):
    lines = iter(output.splitlines())
    for line in expected.splitlines():
        pattern = ".*".join(map(re.escape, line.split("…")))
        if not any(re.fullmatch(pattern, each) for each in lines):
            raise AssertionError(f"The page promises '{line}', but the output is:\n{output}")


def follow(page, shell, adapt):
    """Passes each block through `adapt` first. Returns the output of each block that it typed."""
    outputs = {}
    for language, block in read_blocks(page):
        text = adapt(block)
        if unsafe := UNSAFE.search(text):
            raise AssertionError(f"Nothing stands in for '{unsafe[0]}' in:\n{text}")
        if language == "sh":
            output = outputs[block] = shell.type(text)
        elif language == "text":
            expect_lines(text, output)
        elif name := re.match(r"(?:#|//) (\S+\.\w+)\n", text):
            (shell.folder() / name[1]).write_text(text)
        else:
            raise AssertionError(f"{page} has a block that is neither typed nor saved:\n{block}")
    return outputs
