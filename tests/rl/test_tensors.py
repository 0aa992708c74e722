"""The meter on torch's sparse tensors."""

import pytest
import torch

import expertenv

pytestmark = pytest.mark.filterwarnings("ignore:Sparse .* tensor support is in beta")


@pytest.mark.parametrize(
    ("form", "arguments", "words"),
    [("coo", (), 300), ("csr", (), 301), ("csc", (), 301), ("bsr", ((2, 2),), 301), ("bsc", ((2, 2),), 301)],
)
def test_a_sparse_tensor_counts_by_its_values_and_indices(form, arguments, words):
    # In blocks of 2 × 2 there are 200 values, 50 indices and 51 starts.
    assert expertenv.count_words(getattr(torch.eye(100), f"to_sparse_{form}")(*arguments)) == words


def test_a_tensor_that_shows_no_storage_is_named():
    with pytest.raises(expertenv.InputError, match=r"Cannot count the words in a torch\.Tensor"):
        expertenv.count_words(torch.eye(3).to_mkldnn())
