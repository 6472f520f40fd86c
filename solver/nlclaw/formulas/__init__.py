"""Formulas as data: parsed, evaluated, bounded, differentiated and integrated."""
