/** The smallest region that holds a given probability. */
export interface CredibleRegion {
  /** The region is where the density is at least this. */
  readonly level: number;
  /** Its length, area or volume. */
  readonly volume: number;
  contains(state: ArrayLike<number>): boolean;
}

/** A peak of a density, and the probability of the basin around it. */
export interface Mode {
  readonly state: number[];
  readonly mass: number;
}

export interface StateMoments {
  readonly mean: number[];
  readonly covariance: number[][];
}
