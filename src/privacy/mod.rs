//! The schemes that hide the IMSI and the policies that hide the M-TMSI.
