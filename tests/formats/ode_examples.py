"""Files that are both read and saved, and the comparison of a run with XPPAUT's."""

import numpy as np

import foodchain_helpers as fc

CHAIN = """\
# A chain with saturating predators
# and a harvest
dX/dt = x*(1 - x/K) - eat(x, a1, b1)*y
y' = eat(X, a1, b1)*Y - loss - d1*y
Z' = loss - d2*z - heav(z - 9)*h*z
loss = eat(y, a2, b2)*z
eat(food,a,b) = a*food/(1 + b*food)
!b1 = 2*half
!d2 = d1/ratio
par a1=5, half=1.1
param a2=.1 b2=2
p d1=0.4,K=1,h=1e-2
number ratio=40
init x=0.8, Y=.2
z(0)=8
aux total=x + y + z
aux loss=loss
@ total=40, dt=0.01, nout=100
@ xp=x, yp=y
done
anything may follow
"""

STIFF = """\
fast'=-rate*(fast - cos(t)^2)
slow'=if(slow<1)then(fast)else(1/slow) - ln(1 + slow)/9
p rate=2.5e+4
aux size=log10(1 + abs(fast))
@ meth=cvode, tol=1e-10, atol=1e-12, total=6, dt=0.5
d
"""


def assert_same_run(model, columns, rtol=1e-6):
    t, *theirs = columns
    run = fc.simulate(model, t[-1], times=t)
    assert len(t) > 10
    for name, values in zip([*model.variables, *model.auxiliary], theirs, strict=True):
        np.testing.assert_allclose(run[name], values, rtol=rtol, atol=rtol, err_msg=name)
