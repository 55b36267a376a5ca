# `incog core` for a lab with srsENB on the same host. Every value here is also the default.
# docs/configuration.md lists the other keys.

s1: 127.0.1.100 # mme_addr in srsran/enb.conf
plmn: 001/01
tac: 7 # tac in srsran/rr.conf

gateway:
  device: incog0
  ipv4: 10.45.0.1/16
  dns: [9.9.9.9, 1.1.1.1]
