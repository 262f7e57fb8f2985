import subprocess
import sys

import pylsl

from ortd.lsl.confinement import confine, loopback_config

PROBE = (
    "import pylsl; print(pylsl.StreamOutlet(pylsl.StreamInfo('p', source_id='p')).get_info().session_id())"
)


def test_this_process_and_its_children_are_confined():
    # liblsl takes all of a configuration or none of it, so the session's name proves the rest.
    assert pylsl.StreamOutlet(pylsl.StreamInfo("p", source_id="p")).get_info().session_id() == confine()
    child = subprocess.run([sys.executable, "-c", PROBE], capture_output=True, text=True, check=True)
    assert child.stdout.strip() == confine()


def test_the_configuration_names_no_address_but_loopback():
    values = dict(line.split(" = ") for line in loopback_config(20000, "s").splitlines() if " = " in line)
    assert (values["ResolveScope"], values["IPv6"]) == ("machine", "disable")
    assert {
        values[key].strip("{}") for key in ("MachineAddresses", "Interfaces", "KnownPeers", "ListenAddress")
    } == {"127.0.0.1"}
