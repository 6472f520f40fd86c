"""What the Snakemake workflow needs: which jobs there are, and what each one does."""
