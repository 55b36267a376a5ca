#!/usr/bin/env python3
"""Encodes values of a type in paging.asn with pycrate, as a check on incog's own codecs.

usage: convert.py PCCH-Message|UEPagingID JSON...

Each value is in the JSON encoding rules (X.697), and gives one line of hex.
"""

import contextlib
import pathlib
import runpy
import sys
import tempfile

from pycrate_asn1c.asnproc import PycrateGenerator, compile_text, generate_modules

name, *values = sys.argv[1:]
with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(sys.stderr):
    compile_text(pathlib.Path(__file__).with_name("paging.asn").read_text())
    generate_modules(PycrateGenerator, f"{folder}/paging.py")
    module = runpy.run_path(f"{folder}/paging.py")["IncogPaging"]

asn1_type = getattr(module, name.replace("-", "_"))
for value in values:
    asn1_type.from_jer(value)
    print((asn1_type.to_aper() if name == "UEPagingID" else asn1_type.to_uper()).hex())
