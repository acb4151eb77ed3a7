export interface Line {
  /** Cut to one character past the limit, if it is longer. */
  readonly text: string;
  readonly number: number;
}

/** Cuts text into records as it comes. */
export interface Splitter {
  push(text: string): Line[];
  end(): Line[];
}
