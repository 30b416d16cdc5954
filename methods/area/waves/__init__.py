"""Area-level models over several waves (Rao and Yu 1994; Marhuenda, Molina and Morales 2013)."""
