"""What every algorithm runs inside: the counted system, the contract, a trial, plug-ins and the kernel cache."""
