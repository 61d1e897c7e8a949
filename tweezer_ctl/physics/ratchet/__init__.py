"""The information ratchet (Saha et al., PNAS 118, e2023356118, 2021): its theory and estimators.

Lengths are in σ, energies in kT_λ and times in τ/λ. The load is a force in kT_λ/σ, and so is also
how far below the nominal centre c the bead would rest.
"""
