import psutil
import pytest

from gambleta_jax.machine import free_memory

VERSION_2 = {
    "proc/self/cgroup": "0::/job/step",
    "sys/fs/cgroup/job/step/memory.max": "max",
    "sys/fs/cgroup/job/memory.max": "5000",
    "sys/fs/cgroup/job/memory.current": "3000",
    "sys/fs/cgroup/job/memory.stat": "active_file 7\ninactive_file 1000",
}
VERSION_1 = {
    "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/abc",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "4000",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000",
}


@pytest.mark.parametrize("files", [VERSION_2, VERSION_1])
def test_a_cgroup_limits_the_free_memory(write, tmp_path, files):
    assert free_memory(tmp_path) == pytest.approx(psutil.virtual_memory().available, rel=0.5)
    for name, text in files.items():
        write(text, name)
    assert free_memory(tmp_path) == 3000
