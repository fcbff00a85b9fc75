// Matches paths against Ant patterns, as Spring's configuration writes them.

/** How one level of a pattern is matched: the segments of a path, or the characters of a segment. */
interface Level {
  /** The part of a pattern that stands for any run of items, even an empty one. */
  wildcard: string;
  /** Whether any other part of a pattern matches one item. */
  matchesItem(part: string, item: string): boolean;
}

/** Whether `pattern` covers all of `items`. It never backtracks, so no path can make it slow. */
function matchesAll(pattern: string[], items: string[], { wildcard, matchesItem }: Level): boolean {
  // `covers[count]` says whether the parts that were read so far can cover exactly the first `count` items.
  let covers = [true, ...items.map(() => false)];
  for (const part of pattern) {
    const before = covers;
    const fewest = before.indexOf(true);
    if (fewest < 0) return false;

    if (part === wildcard) {
      covers = before.map((_, count) => count >= fewest);
    } else {
      covers = [false, ...items.map((item, index) => before[index] === true && matchesItem(part, item))];
    }
  }
  return covers[items.length] === true;
}

const CHARACTERS: Level = {
  wildcard: '*',
  matchesItem: (part, character) => part === '?' || part === character,
};

const SEGMENTS: Level = {
  wildcard: '**',
  matchesItem: (part, segment) => matchesAll([...part], [...segment], CHARACTERS),
};

/** Undoes percent-encoding. Unlike `decodeURIComponent`, it does not throw on a bad escape. */
const decode = (text: string) =>
  text.replace(/(%[0-9a-f]{2})+/gi, (bytes) => Buffer.from(bytes.replaceAll('%', ''), 'hex').toString());

const segmentsOf = (path: string) =>
  path
    .split('/')
    .filter(Boolean)
    .map((segment) => decode(segment).toLowerCase());

/**
 * Makes the test of whether a path matches any of these Ant patterns. In a pattern, `?` is one character, `*` is any
 * characters within a segment, and `**` is any number of segments. Patterns guard routes, so they overlook all that
 * routers overlook: letter case, percent-encoding, and doubled or trailing slashes.
 */
export function antMatcher(patterns: string[]): (path: string) => boolean {
  const parsed = patterns.map(segmentsOf);
  const matchesAny = (segments: string[]) => parsed.some((pattern) => matchesAll(pattern, segments, SEGMENTS));
  // To most routers %2F is part of a segment, and to some it ends the segment. So the path is read both ways.
  return (path) => matchesAny(segmentsOf(path)) || matchesAny(segmentsOf(decode(path)));
}
