"""`firnline doctor`."""

from dataclasses import asdict

import typer

from firnline.cli.shell import AsJson, new_app, print_json, printable

app = new_app()


@app.command()
def doctor(as_json: AsJson = False) -> None:
    """Check the parameters, database, DEMs, cache, Dask and Prefect. Exits with 1 if any fails."""
    from firnline.deployments.checkup import check_all
    from firnline.settings import load_settings

    checks = []
    for check in check_all(load_settings()):
        checks.append(check)
        if not as_json:
            print(printable(f"{'ok' if check.ok else 'FAILED':<7}{check.name:<11}{check.found}"), flush=True)
            if check.remedy:
                print(f"{'':<18}To mend it: {check.remedy}.")
    if as_json:
        print_json([asdict(check) for check in checks])
    raise typer.Exit(0 if all(check.ok for check in checks) else 1)
