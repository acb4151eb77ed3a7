/**
 * A copy with more fields. In Node 20, a spread that adds a field gives each object a hidden class of its own, and then every
 * read of it is slow. So this is for what is made at each event.
 */
export const extended = <Given extends object, More extends object>(given: Given, more: More): Given & More =>
  Object.assign({}, given, more);
