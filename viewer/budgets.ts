import type { Frame, Row, SmoothedRow } from './data.js';
import { ThinnedSeries } from './extremes.js';
import { Thinned } from './thinned.js';

const FRAME_BYTES = 4.6e6;
/** A frame with rasters takes long to make, so it counts for a four-hundredth of the budget at least. */
export const leastSizeOf = ({ rasters }: Frame): number => (rasters.length > 0 ? FRAME_BYTES / 400 : 0);

/** The lists of a page. With the rejections, the latest frame and a file of truth, they come to under 10 MB. */
export function budgets(): { frames: Thinned<Frame>; rows: ThinnedSeries<Row>; smoothed: ThinnedSeries<SmoothedRow> } {
  const frames = new Thinned<Frame>(2000, FRAME_BYTES);
  return { frames, rows: new ThinnedSeries(40_000, 2e6, frames), smoothed: new ThinnedSeries(4000, 0.4e6) };
}
