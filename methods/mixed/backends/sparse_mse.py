"""The terms of the analytic MSE without a dense matrix.

    A = F⁻¹, the precision, with the derivatives E = A′ and H = A″ in ρ
    U = σ² diag(1/ψ), which is zero where there is no sample
    S = (A + U)⁻¹, so that g1 = σ² diag S

The area effects have the covariance G = σ²F. With a = I − GV⁻¹ = SA and σ²V⁻¹ = U − USU, every term of the MSE is a
product of S, U, E and F. Those products are dense, but only their diagonals and traces are needed, and they are
derivatives of an inverse. For any symmetric M on the pattern of A,

    (S⁻¹ + hM)⁻¹ = S − h SMS + h² SMSMS − …

so the odd part in h gives SMS, and the even part SMSMS. Each inverse is computed on the pattern alone.
A name below spells its product: `s_u_s` is SUS.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ..cholesky.factor import Pattern
from .interface import Sensitivity

# Of the central differences: their truncation and their rounding then both stay near 1e-7.
_STEP = 2e-4


@dataclass(frozen=True)
class Precision:
    """Matrices as their values on a pattern, diagonal first."""

    pattern: Pattern
    a: Floats
    e: Floats
    h: Floats
    f: Floats

    def inverse(self, values: Floats) -> Floats:
        return self.pattern.factor(values).inverse()

    def odd_and_even(self, centre: Floats, step: Floats) -> tuple[Floats, Floats]:
        """With C the centre's inverse and M the step: CMC, and the diagonal of C + CMCMC."""
        up, down = self.inverse(centre + step), self.inverse(centre - step)
        return (down - up) / 2, (up + down)[: self.pattern.size] / 2


def sensitivity(precision: Precision, u: Floats, sigma2: float, room: float) -> Sensitivity:
    """`room` is how far ρ can move."""
    pattern, a, e, f = precision.pattern, precision.a, precision.e, precision.f
    m, step_u, step_e = pattern.size, 2 * _STEP, _STEP * room
    s = precision.inverse(a + u)
    diagonal = s[:m]

    # First order: SUS, SES and FEF. Second order: SUSUS and SESES.
    odd_u, even_u = precision.odd_and_even(a + u, step_u * u)
    odd_e, even_e = precision.odd_and_even(a + u, step_e * e)
    s_u_s, s_e_s = odd_u / step_u, odd_e / step_e
    f_e_f = precision.odd_and_even(a, step_e * e)[0] / step_e
    s_u_s_u_s, s_e_s_e_s = (even_u - diagonal) / step_u**2, (even_e - diagonal) / step_e**2

    # A step in both directions adds SUSES + SESUS to those two, and the two have one diagonal.
    even_both = precision.odd_and_even(a + u, step_u * u + step_e * e)[1]
    s_u_s_e_s = (even_both - even_u - even_e + diagonal) / (2 * step_u * step_e)

    # (S⁻¹ + h²H)⁻¹ = S − h² SHS + …
    s_h_s = (diagonal - precision.inverse(a + u + step_e**2 * precision.h)[:m]) / step_e**2

    # The inverse of [[A + U, hE], [hE, A]] has S + h² SEFES at its top left, and −h FES below that.
    top_left, lower_left = pattern.coupled_inverse(a + u, a, step_e * e)
    s_e_f_e_s = (top_left - diagonal) / step_e**2

    # The information, tr(V⁻¹Gₖ V⁻¹Gₗ), with G_σ = F and G_ρ = −σ² FEF:
    #   σσ: tr(SUSU) / σ⁴      σρ: −tr((F − S − SUS)E) / σ²      ρρ: tr((FEF − 2 FES + SES)E)
    cross = -pattern.trace(f - s - s_u_s, e) / sigma2
    in_rho = pattern.trace(f_e_f + 2 * lower_left / step_e + s_e_s, e)
    traces = np.array([[pattern.trace(s_u_s, u) / sigma2**2, cross], [cross, in_rho]])

    # The gradient of g1, diag(aGₖaᵀ):
    #   σ: S − SUS      ρ: −σ² SES
    slope = np.array([diagonal - s_u_s[:m], -sigma2 * s_e_s[:m]])

    # g3, diag(aGₖ V⁻¹ Gₗaᵀ):
    #   σσ: (SUS − SUSUS) / σ²      σρ: −SUSES      ρρ: σ² (SEFES − SESES)
    g3 = np.array([[(s_u_s[:m] - s_u_s_u_s) / sigma2, -s_u_s_e_s], [-s_u_s_e_s, sigma2 * (s_e_f_e_s - s_e_s_e_s)]])

    # g4, diag(aGₖₗaᵀ), with G_σρ = −FEF and G_ρρ = σ² (2 FEFEF − FHF):
    #   σσ: 0      σρ: −SES      ρρ: σ² (2 SEFES − SHS)
    g4 = np.array([[0 * s_h_s, -s_e_s[:m]], [-s_e_s[:m], sigma2 * (2 * s_e_f_e_s - s_h_s)]])
    return Sensitivity(traces, slope, g3, g4)
