import { homeInUse } from './home-in-use.js';

export const FIRST_RELEASE_HOMES = [{ title: 'of a home in use', topics: [homeInUse] }];
