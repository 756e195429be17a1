import pytest

from rm_pipeline.models.sales.blocks import Blocks
from rm_pipeline.models.sales.panel import Coverage, build_panel
from rm_pipeline.models.sales.parties import party_size
from testbed.toy_market import Toy


@pytest.mark.parametrize("party", [1, 2, 4])
@pytest.mark.parametrize("market", [{}, {"seats": 190}, {"shock": 0.2}, {"bookings": 40}])
def test_the_size_of_parties_is_found_beside_sell_outs_shocks_and_thin_sales(party, market):
    toy = Toy(party=party, **market)
    coverage = Coverage(toy.dates[0], toy.dates[-1], toy.dates[-1])
    panel = build_panel(toy.tables()["sales_cells"], coverage, Blocks(31), None, None)
    assert party_size(panel) == pytest.approx(party, rel=0.1)
