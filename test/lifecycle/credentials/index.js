import { BROWSERS } from './browsers.js';
import { CODES } from './codes.js';
import { FACTORS } from './factors.js';
import { HALF_FINISHED } from './half-finished.js';
import { TOKENS } from './tokens.js';

/**
 * To add a credential, put it in one of these lists, with:
 * - `column`: its heading in docs/security.md, and a `name` if it shares that with others.
 * - `client` and `user`: how its own differ from the usual ones in scene.js, if they do.
 * - `needsLocalPassword`: if the users of a directory cannot have it.
 * - `get(holder)`: obtains one, before the event. It is called once for each route.
 * - `routes`: by name, `(holder, held, expected)` tries it after the event, and asserts the word in its cell.
 */
export const CREDENTIALS = [...TOKENS, ...CODES, ...FACTORS, ...BROWSERS, ...HALF_FINISHED];
