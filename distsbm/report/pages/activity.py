"""The section on when the earthquakes of each block happened."""

import numpy as np
import pandas as pd

from distsbm.report.activity import AFTERMATH_DAYS, Activity
from distsbm.report.blocks import Blocks
from distsbm.report.content import WIDE, Column, Plot, Section, Table, on_axes
from distsbm.report.drawing.activity import MOST_BLOCKS, activity
from distsbm.report.pages.run import MOST_ROWS
from distsbm.report.words import MISSING, fixed, percent


def activity_section(blocks: Blocks, events: pd.DataFrame | None) -> Section:
    if events is None:
        return Section("Activity", [])
    found, shown = Activity(events, blocks.labels, len(blocks)), slice(MOST_ROWS)
    active = int(np.count_nonzero(found.totals))
    caption = (
        "Each row is a block, and the ring marks its largest event. A row that turns dark at its ring and "
        "then fades is an aftershock sequence; an even row is steady background."
    )
    caption += f" These are the {MOST_BLOCKS} blocks with most events." * (active > MOST_BLOCKS)
    size = WIDE[0], max(2.6, 0.8 + 0.115 * min(active, MOST_BLOCKS))
    columns = [
        Column("Block", blocks.swatches[shown], numeric=False),
        Column("Events", [fixed(total) for total in found.totals[shown]]),
        Column("Largest event", [text or MISSING for text in found.largest_in_words()[shown]], numeric=False),
        Column(
            f"In the next {AFTERMATH_DAYS} days", [*map(percent, found.largest["soon_after"].iloc[shown])]
        ),
    ]
    about = "The last column is the share of the block's events that came so soon after its largest."
    about += f" These are the first {MOST_ROWS:,} blocks." * (len(blocks) > MOST_ROWS)
    return Section(
        "Activity",
        [
            Plot("activity", "Earthquakes over time", caption, on_axes(activity, blocks.result), size),
            Table("The largest event of each block", about, columns),
        ],
    )
