"""AUTO-07p on a model: its problem file, its constants and its output."""

import os
import resource
import shutil
import subprocess
from pathlib import Path

import sympy as sp

import foodchain_helpers as fc

KINDS = {"HB": "hopf", "LP": "cycle_fold", "PD": "period_doubling"}
_SOURCE = """\
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
{rates}
  if (ijac == 0) return
{jacobian}
  if (ijac == 1) return
{slopes}
end
subroutine stpnt(ndim, u, par, t)
  integer :: ndim
  double precision :: u(ndim), par(*), t
{start}
end
"""


def objects() -> list[Path]:
    """AUTO's compiled library, or nothing if it or the Fortran compiler is absent."""
    home = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"))
    return sorted((home / "lib").glob("*.o")) if shutil.which("gfortran") else []


def build(folder: Path, model: fc.Model, parameter: str, state: dict[str, float]) -> None:
    """Compile the equations and their exact derivatives, to start from the equilibrium `state`."""
    free = sp.Symbol(parameter)
    names = {sp.Symbol(x): sp.Symbol(f"u({i})") for i, x in enumerate(model.variables, 1)}
    names = model.exact_parameters | names | {free: sp.Symbol("par(1)")}

    def lines(entries: dict[str, sp.Expr]) -> str:
        return "\n".join(
            f"{target} = {sp.fcode(value.xreplace(names), source_format='free', standard=95)}"
            for target, value in entries.items()
        )

    rates = dict(enumerate(model.equations.values(), 1))
    start = {f"u({i})": sp.Float(state[x]) for i, x in enumerate(model.variables, 1)}
    source = _SOURCE.format(
        rates=lines({f"f({i})": rate for i, rate in rates.items()}),
        jacobian=lines(
            {f"dfdu({i},{j})": model.jacobian[i - 1, j - 1] for i in rates for j in rates}
        ),
        slopes=lines({f"dfdp({i},1)": rate.diff(free) for i, rate in rates.items()}),
        start=lines(start | {"par(1)": sp.Float(model.parameters[parameter])}),
    )
    unused = "".join(f"subroutine {name}\nend\n" for name in ("bcnd", "icnd", "fopt", "pvls"))
    (folder / "model.f90").write_text(source + unused)
    flags = ["-O2", "-fopenmp", "-ffree-line-length-none", "-o", "model"]
    subprocess.run(["gfortran", *flags, "model.f90", *objects()], cwd=folder, check=True)


def run(folder: Path, **constants: object) -> tuple[float, list[tuple[str, int, float]]]:
    """The CPU time of one run, and the kind, label and parameter value of each bifurcation."""
    (folder / "fort.2").write_text("".join(f"{k} = {v}\n" for k, v in constants.items()))
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output = subprocess.run(
        [folder / "model"],
        cwd=folder,
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        check=True,
        capture_output=True,
        text=True,
        timeout=300,
    ).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    rows = [line.split() for line in output.splitlines()]
    labels = {int(row[3]): KINDS[row[2]] for row in rows if len(row) > 4 and row[2] in KINDS}
    # The screen shows six digits, and the diagram's file eleven.
    rows = [line.split() for line in (folder / "fort.7").read_text().splitlines()]
    values = {int(row[3]): float(row[4]) for row in rows if row[0] != "0"}
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, [(kind, label, values[label]) for label, kind in labels.items()]
