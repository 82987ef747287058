"""What a compiled kernel's machine code needs, and how long its loops are."""

import re
import subprocess
import tempfile

import triton


def _dump(cubin, what):
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(cubin)
        file.flush()
        return subprocess.check_output(
            [triton.knobs.nvidia.cuobjdump.path, what, file.name],
            env={"PATH": triton.knobs.nvidia.nvdisasm.path.rpartition("/")[0]},
            stderr=subprocess.DEVNULL,
            text=True,
        )


def resources(kernel):
    found = {"shared": kernel.metadata.shared, "warps": kernel.metadata.num_warps}
    if "cubin" in kernel.asm:
        usage = _dump(kernel.asm["cubin"], "--dump-resource-usage")
        found["registers"] = int(re.search(r"REG:(\d+)", usage)[1])
        found["stack"] = int(re.search(r"STACK:(\d+)", usage)[1])
    return found


def softmax_loops(kernel):
    """(instructions, exponentials) of each loop that has exponentials, the shortest first.

    A loop runs from the target of a backward branch to that branch.
    """
    lines = re.findall(r"/\*([0-9a-f]{4,})\*/\s+(.*?);", _dump(kernel.asm["cubin"], "--dump-sass"))
    code, loops = {int(address, 16): text for address, text in lines}, []
    for end, text in code.items():
        if branch := re.search(r"\bBRA\b.*0x([0-9a-f]+)", text):
            body = [line for at, line in code.items() if int(branch[1], 16) <= at <= end]
            loops.append((len(body), sum("MUFU.EX2" in line for line in body)))
    return sorted(loop for loop in loops if loop[1])
