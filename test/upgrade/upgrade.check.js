// What was written for an old release, and what it stored, must work with today's build. Both are used from outside
// alone. It needs the git history, hence `npm run test:upgrade`.
import { FIRST_RELEASE_HOMES } from './first-release/index.js';
import { describeHome } from './home.js';
import { today, useRelease } from './releases.js';
import { expectSameFields } from './same-fields.js';
import { SECOND_RELEASE_HOMES } from './second-release/index.js';
import { commandsOf, exportsOf, settingsOf } from './surface.js';

/** Oldest first. `adds` lists the homes that no earlier release could fill. A release fills the earlier ones too. */
const RELEASES = [
  { name: 'the first release', commit: 'd54d05b', adds: FIRST_RELEASE_HOMES },
  { name: 'the second release', commit: 'c439571', adds: SECOND_RELEASE_HOMES },
];

const SURFACES = { export: exportsOf, command: commandsOf, setting: settingsOf };

for (const [index, { name, commit }] of RELEASES.entries()) {
  describe(`an upgrade from ${name}`, function () {
    this.timeout(300_000);
    const release = useRelease(commit);

    for (const [what, read] of Object.entries(SURFACES)) {
      it(`keeps every ${what}`, async () => {
        const [old, now] = await Promise.all([read(release), read(today)]);
        expectSameFields(old, now, { listsMayGrow: true });
      });
    }

    const homes = RELEASES.slice(0, index + 1).flatMap(({ adds }) => adds);
    for (const home of homes) describeHome(release, home);
  });
}
