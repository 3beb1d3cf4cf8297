"""A trust region on a corrected proxy, which accepts steps on the real simulator only.

This is the model management of Alexandrov, Dennis, Lewis and Torczon (1998). A *trial point* is the
corrected proxy's minimizer in the trust region. It runs on the real simulator, realization by realization,
and can become the *incumbent*. A *sample point* runs there on one realization, to test and improve the proxy.

Read `ProxyTr._iterate` in `optimizer` first. `correction` models what the proxy gets wrong, `subproblem`
searches the corrected proxy with another method, and `control` has the rules for the radius and the end.
Throughout, there are n variables and M realizations.
"""

from algorithms.proxy_tr.candidates import ProxyCandidate
from algorithms.proxy_tr.control import State
from algorithms.proxy_tr.optimizer import ProxyTr
from algorithms.proxy_tr.subproblem import Proxy

__all__ = ["Proxy", "ProxyCandidate", "ProxyTr", "State"]
