/**
 * The matching of greatest total gain in a sparse bipartite graph, by shortest augmenting paths (Jonker and Volgenant, 1987). Any row may stay
 * unmatched. A search ends at the nearest free column, so its cost depends on how tangled the graph is nearby and not on its size.
 */

export interface Pairing<Row, Column> {
  readonly row: Row;
  readonly column: Column;
  /** Above zero. */
  readonly gain: number;
}

interface Place<Pair> {
  /** The dual price. */
  price: number;
  taken?: Pair;
  distance: number;
  /** The pair by which the search has reached it. */
  via?: Pair;
  isDone: boolean;
}

export function bestMatching<Pair extends Pairing<unknown, unknown>>(pairs: readonly Pair[]): Pair[] {
  const ofRows = new Map<unknown, Pair[]>();
  const places = new Map<unknown, Place<Pair>>();
  for (const pair of pairs) {
    const own = ofRows.get(pair.row);
    if (own) own.push(pair);
    else ofRows.set(pair.row, [pair]);
    if (!places.has(pair.column)) places.set(pair.column, { price: 0, distance: Infinity, isDone: false });
  }
  const placeOf = ({ column }: Pair): Place<Pair> => places.get(column) as Place<Pair>;
  const matched = new Map<unknown, Pair>();

  for (const first of ofRows.keys()) {
    const reached: Place<Pair>[] = [];
    // The search may also end by leaving a row unmatched, at no gain.
    let end: { distance: number; row?: unknown; place?: Place<Pair> } = { distance: Infinity };
    for (let row = first, distance = 0; ;) {
      if (distance < end.distance) end = { distance, row };
      for (const pair of ofRows.get(row) ?? []) {
        const place = placeOf(pair);
        const through = distance + place.price - pair.gain;
        if (place.isDone || through >= place.distance) continue;
        if (place.distance === Infinity) reached.push(place);
        place.distance = through;
        place.via = pair;
      }
      let nearest: Place<Pair> | undefined;
      for (const place of reached)
        if (!place.isDone && place.distance < (nearest?.distance ?? end.distance)) nearest = place;
      if (!nearest) break;
      if (!nearest.taken) {
        end = { distance: nearest.distance, place: nearest };
        break;
      }
      nearest.isDone = true;
      row = nearest.taken.row;
      distance = nearest.distance + nearest.taken.gain - nearest.price;
    }
    const given = end.place ? undefined : matched.get(end.row);
    if (!end.place) matched.delete(end.row);
    for (let place = end.place ?? (given && placeOf(given)); place?.via;) {
      const pair: Pair = place.via;
      const before = matched.get(pair.row);
      matched.set(pair.row, (place.taken = pair));
      place = before && placeOf(before);
    }
    for (const place of reached) {
      if (place.isDone) place.price += end.distance - place.distance;
      place.distance = Infinity;
      place.isDone = false;
    }
  }
  return [...matched.values()];
}
