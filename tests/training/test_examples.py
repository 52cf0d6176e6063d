"""Labels must stay on their pixels through reading, cutting and export."""

import numpy as np
import pytest

from firnline.methods.fronts.channels import GLACIER, SEA
from firnline.models import FrontModel, load_model
from firnline.training.crops import _cut, _place, draw
from firnline.training.examples import UNKNOWN, make_example, surface_from_front
from firnline.training.reading import read_example
from firnline.training.sources import from_set
from firnline.training.synthetic import synthetic_examples


def test_a_front_alone_labels_only_what_it_can_vouch_for():
    front = np.column_stack([np.full(81, 50.5), np.linspace(10, 50, 81)])
    surface = surface_from_front((100, 61), front, half_width=20)
    assert surface[[0, 50, 51, 99], 30].tolist() == [SEA, SEA, GLACIER, GLACIER]
    assert surface[[0, 50, 51, 99], 12].tolist() == [UNKNOWN, SEA, GLACIER, UNKNOWN]
    assert (surface[:, :10] == UNKNOWN).all()


def test_the_edge_target_lies_on_the_edge_of_every_crop():
    rows = np.indices((500, 500))[0]
    front = np.column_stack([np.full(1500, 249.5), np.linspace(0, 499, 1500)])
    route = np.column_stack([np.arange(500.0), np.full(500, 250.0)])
    surface = np.where(rows < 250, SEA, GLACIER).astype(np.uint8)
    example = make_example("step", 40, np.where(rows < 250, 0.2, 1.0), surface, front, (route,))
    random = np.random.default_rng(0)
    for _ in range(20):
        image, classes, distance = _cut(example, *_place(example, (96, 48), 1.5, random))
        ridge = np.abs(image - 0.6) < 0.39
        assert (distance[ridge] < 0.65).all()
        assert (distance[~ridge] > 0.48).all()
        assert (classes[image > 0.61] == GLACIER).all()
        assert (classes[image < 0.59] == SEA).all()
        assert np.isfinite(draw(example, (96, 48), random)[0]).all()


def test_made_up_fjords_are_seeded_and_have_their_ice_behind_the_front():
    examples = synthetic_examples(5, seed=3)
    assert np.array_equal(examples[1].image, synthetic_examples(2, seed=3)[1].image)
    for example in (example for example in examples if len(example.front)):
        for side, afloat in ((-3, True), (3, False)):
            cells = np.rint(example.front[:, :2] + side * example.front[:, 2:]).astype(int)
            cells = np.clip(cells, 0, np.array(example.surface.shape) - 1)
            assert ((example.surface[tuple(cells.T)] == SEA) == afloat).mean() > 0.6


@pytest.mark.parametrize(("name", "scenes"), [("sar", 482), ("optical", 107)])
def test_reference_sets_are_read_with_their_fronts_between_sea_and_ice(reference_data, name, scenes):
    labelled = from_set(reference_data / "fronts" / name)
    assert len(labelled) == scenes
    example = read_example(labelled[30])
    near = example.surface[example.distance < 3]
    assert min((near == SEA).mean(), (near == GLACIER).mean()) > 0.3


def test_the_packaged_models_integers_give_what_its_weights_do_and_it_comes_back_from_onnx():
    torch = pytest.importorskip("torch")
    from firnline.training.weights import from_onnx, to_onnx

    network, random = from_onnx(load_model()), np.random.default_rng(5)
    again = FrontModel("again", to_onnx(network, {}))
    assert all(map(torch.equal, network.state_dict().values(), from_onnx(again).state_dict().values()))
    strips = [draw(example, (160, 64), random)[0][None] for example in synthetic_examples(12, seed=5)]
    inputs = torch.from_numpy(np.concatenate(strips))
    floats, has_data = network(inputs).detach(), inputs[:, 2] == 0  # it learns nothing of the other cells
    for model in (load_model(), again):
        integers = torch.from_numpy(np.concatenate([model(strip) for strip in strips]))
        assert (integers[:, :3].softmax(1) - floats[:, :3].softmax(1)).abs().mean(1)[has_data].mean() < 0.03
        assert (integers[:, 3].sigmoid() - floats[:, 3].sigmoid()).abs()[has_data].mean() < 0.01
