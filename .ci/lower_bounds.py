"""Prints the requirements in setup.cfg, with the extras for users, each pinned at its lower bound."""

import configparser
import re
import sys

setup = configparser.ConfigParser()
setup.read("setup.cfg")
extras = setup["options.extras_require"]
for line in "\n".join([setup["options"]["install_requires"], extras["dxf"], extras["dask"]]).splitlines():
    pinned, count = re.subn(r"^([^;<>]+)>=([^,;]+)[^;]*", r"\1==\2", line)
    if line and not count:
        sys.exit(f"setup.cfg gives {line} no lower bound. Write one as name>=version.")
    print(pinned)
