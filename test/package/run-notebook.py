"""Runs a notebook's code cells in Deno's kernel, and prints each cell's messages as JSON.

Usage: python3 run-notebook.py DENO NOTEBOOK
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import KernelManager

TIMEOUT_SECONDS = 240


def run_cells(client, sources):
    for source in sources:
        messages = []
        client.execute_interactive(source, output_hook=messages.append, timeout=TIMEOUT_SECONDS)
        yield [{"type": message["msg_type"], **message["content"]} for message in messages]


def main(deno, notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    with tempfile.TemporaryDirectory() as kernels:
        # A kernel list of our own leaves the user's Jupyter settings alone.
        spec = Path(kernels, "deno", "kernel.json")
        spec.parent.mkdir()
        argv = [deno, "jupyter", "--kernel", "--conn", "{connection_file}"]
        spec.write_text(json.dumps({"argv": argv, "display_name": "Deno", "language": "typescript"}))
        manager = KernelManager(
            kernel_name="deno", kernel_spec_manager=KernelSpecManager(kernel_dirs=[kernels])
        )
        manager.start_kernel(cwd=os.fspath(notebook.parent), stdout=sys.stderr)
        client = manager.client()
        try:
            client.start_channels()
            client.wait_for_ready(timeout=TIMEOUT_SECONDS)
            json.dump(list(run_cells(client, sources)), sys.stdout)
        finally:
            client.stop_channels()
            manager.shutdown_kernel(now=True)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]).resolve())
