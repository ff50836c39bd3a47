"""USRPs and other radios, through the system's SoapySDR library."""
