import numpy as np
import scipy.sparse

from cvx_invariance.plants.shapes.region import StatedBlock


def test_repeated_inequalities_do_not_hide_the_far_ones():
    """The LPs start from the 180 nearest rows. However many of those are repeats, the box's sides must come in."""
    axes = np.vstack([np.eye(6), -np.eye(6)])
    needle = np.array([sign * axes[0] + 0.01 * axis for sign in (1, -1) for axis in axes if not axis[0]])
    F = scipy.sparse.csr_array(np.vstack([np.tile(needle, (9, 1)), axes]))
    for repeats in range(20):
        sides = 0.1 + 1e-4 * (np.arange(180) // 20)
        sides[20 : 20 + repeats] = 0.1
        block = StatedBlock(np.array([0]), F, np.append(sides, np.full(12, 0.5)), np.zeros((1, 6)), np.ones((1, 6)))
        assert block.is_clear_of_its_box()
        assert np.allclose(block.whitened_box()[1], [0.1] + [0.5] * 5, atol=1e-6)
