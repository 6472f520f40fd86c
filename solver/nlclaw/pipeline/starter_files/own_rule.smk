# A rule of your own. Try it with: nlclaw run figures/starter.pdf
rule last_state:
    """The solution at T on two meshes, in nlclaw's style."""
    input:
        expand("results/{{study}}/level-{level}/solution.nc", level=[0, 2]),
    output:
        "figures/{study}.pdf",
    run:
        import nlclaw
        import xarray

        solutions = [xarray.load_dataset(path) for path in input]
        figure = nlclaw.plot(solutions, times=solutions[0]["time"][-1])
        figure.savefig(output[0])
