"""What every algorithm runs inside: the counted system, the contract, a trial and plug-ins."""
