"""Prints random RRC messages from pycrate's definition of the standard, as JSON lines.

Each line has the channel, the octets, and the message's name and what it carries.
"""

import json
import random

from pycrate_asn1dir.RRCLTE import EUTRA_RRC_Definitions as RRC

CHANNELS = ["BCCH-DL-SCH", "MCCH", "PCCH", "DL-CCCH", "DL-DCCH", "UL-CCCH", "UL-DCCH"]
IDENTITIES = {"m-TMSI", "c-RNTI", "newUE-Identity", "resumeIdentity-r13", "resumeID-r13"}
# These fields are beyond the default build, as its documentation says.
BEYOND = ("cellInfoList-r9", "dedicatedInfoNAS-r16")
UNDEFINED = ("criticalExtensionsFuture", "spare", "messageClassExtensionFuture")


def make(of, found, depth=0):
    """A value of an ASN.1 type. Its NAS messages and identities are added to `found`."""
    size = getattr(of, "_const_sz", None)
    least, most = (size.lb, size.ub or size.lb + 9) if size else (1, 9)
    if of.TYPE == "SEQUENCE":
        chosen = [name for name in of._root if not (of._cont[name]._opt or of._cont[name]._def is not None)
                  or (depth < 12 and name not in BEYOND and random.random() < 0.75)]
        if "mobilityControlInfo" in chosen and random.random() < 0.7:
            chosen.remove("mobilityControlInfo")
        if "mobilityControlInfo" in chosen and "dedicatedInfoNASList" in chosen:
            chosen.remove("dedicatedInfoNASList")
        if of._ext and depth < 9 and random.random() < 0.3:
            chosen += of._ext_group[0] if of._ext_group and of._ext[0] in of._ext_group[0] else of._ext[:1]
        return {name: make(of._cont[name], found, depth + 1) for name in chosen}
    if of.TYPE == "CHOICE":
        names = [name for name in of._cont if not name.startswith(UNDEFINED)] or list(of._cont)
        name = random.choice(names)
        return name, make(of._cont[name], found, depth + 1)
    if of.TYPE == "SEQUENCE OF":
        return [make(of._cont, found, depth + 1) for _ in range(random.randint(least, min(most, least + 2)))]
    if of.TYPE == "BIT STRING":
        bits = random.randint(least, most)
        value = random.getrandbits(bits)
        if of._name in IDENTITIES:
            found.setdefault(of._name, f"{value:0{bits // 4}x}")
        return value, bits
    if of.TYPE == "OCTET STRING":
        value = random.randbytes(random.randint(least, min(most, least + 9)))
        if of._typeref and of._typeref.called[1] == "DedicatedInfoNAS":
            found["nas"].append(value.hex())
        return value
    if of.TYPE == "INTEGER":
        return random.randint(of._const_val.lb, of._const_val.ub)
    if of.TYPE == "ENUMERATED":
        return random.choice(of._root)
    return random.random() < 0.5 if of.TYPE == "BOOLEAN" else 0


def messages(of, path=()):
    """The choices that lead to each message of a channel."""
    if of.TYPE == "CHOICE":
        for name in of._cont:
            yield from messages(of._cont[name], (*path, name))
    elif of._typeref:
        yield path, of


random.seed(1)
for channel in CHANNELS:
    pdu = getattr(RRC, channel.replace("-", "_") + "_Message")
    for path, of in messages(pdu._cont["message"]):
        carries = path[-1].startswith(("rrc", "paging", "dlInformationTransfer", "ulInformationTransfer"))
        for _ in range(100 if path[-1] == "rrcConnectionReconfiguration" else 12 if carries else 1):
            found = {"nas": []}
            value = make(of, found, 0 if carries else 12)
            for name in reversed(path):
                value = name, value
            pdu.set_val({"message": value})
            name = of._typeref.called[1].split("-r")[0]
            print(json.dumps({"channel": channel, "hex": pdu.to_uper().hex(), "name": name, **found}))
