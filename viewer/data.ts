/** What the page is given: plain data, small enough for a file. */

export interface About {
  readonly title: string;
  readonly states: readonly string[];
  readonly units: readonly (string | null)[];
  readonly periods: readonly (readonly [number, number] | null)[];
  /** True states from a file, by time; null where a state is not known. */
  readonly truth?: readonly { readonly t: number; readonly state: readonly (number | null)[] }[];
}

/** One estimate, without its density. */
export interface Row {
  readonly t: number;
  /** A sensor's name; null for a tick. */
  readonly sensor: string | null;
  readonly mean: readonly number[];
  readonly logLikelihood?: number;
  /** Cells, or effective samples. */
  readonly size?: number;
  readonly resolution?: number;
  readonly massLost?: number;
  readonly warning?: string;
  readonly truth?: readonly number[];
}

export interface Refusal {
  readonly t: number;
  readonly sensor: string;
  readonly reason: string;
}

/** A marginal on one or two states, along their own axes. */
export interface Raster {
  readonly axes: readonly number[];
  /** The centre of the first cell, the size of a cell and the number of cells, for each axis. */
  readonly origin: readonly number[];
  readonly step: readonly number[];
  readonly shape: readonly number[];
  /** The highest probability density. */
  readonly peak: number;
  /** See {@link packLevels}. */
  readonly levels: string;
  readonly modes: readonly { readonly state: readonly number[]; readonly mass: number }[];
}

/** An interval for each state. */
export type Bands = readonly (readonly [number, number])[];

/** One estimate with its density. */
export interface Frame extends Row {
  /** For each state, the interval that holds the central 95%. */
  readonly bands: Bands;
  /** For a prediction, those that hold 80% and 50% too. */
  readonly fan?: readonly Bands[];
  readonly rasters: readonly Raster[];
}

/** An estimate in the light of later measurements. */
export type SmoothedRow = Pick<Frame, 't' | 'mean' | 'bands'>;

/** An item and its place in the whole run. */
export type Numbered<T> = readonly [number, T];

/** All that there is to show, or all that is new. */
export interface News {
  readonly rows: readonly Numbered<Row>[];
  readonly refusals: readonly Numbered<Refusal>[];
  readonly frames: readonly Numbered<Frame>[];
  readonly smoothed: readonly Numbered<SmoothedRow>[];
  readonly latest?: Frame;
  /** How many rows, refusals and smoothed rows the run has had. */
  readonly counts: readonly number[];
  readonly isDone: boolean;
}

/** Square roots of the share of the peak, a byte each, in base 64. A zero is followed by the length of its run. */
export function packLevels(shares: Float64Array): string {
  let text = '';
  const level = (i: number): number => Math.round(255 * Math.sqrt(shares[i]));
  for (let i = 0; i < shares.length;) {
    let run = 0;
    while (run < 255 && i + run < shares.length && level(i + run) === 0) run++;
    text += run > 0 ? String.fromCharCode(0, run) : String.fromCharCode(level(i));
    i += Math.max(run, 1);
  }
  return btoa(text);
}

/** The square roots, from 0 to 1. */
export function unpackLevels({ levels, shape }: Raster): Float32Array {
  const [text, roots] = [atob(levels), new Float32Array(shape[0] * (shape[1] ?? 1))];
  for (let at = 0, i = 0; at < text.length; at++) {
    if (text.charCodeAt(at) === 0) i += text.charCodeAt(++at);
    else roots[i++] = text.charCodeAt(at) / 255;
  }
  return roots;
}
