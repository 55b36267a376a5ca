//! A simulated eNB, UE and USIM.
