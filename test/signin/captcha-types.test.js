import { solveChallenge } from 'altcha-lib/v1';
import { expect } from 'chai';
import { ok, refused } from '../support/api.js';
import { expectAccessible, useChromium } from '../support/chromium.js';
import { PASSWORD } from '../support/home.js';
import { useServer, withServer } from '../support/server.js';

describe('the proof of work', () => {
  const newTab = useChromium();
  const server = useServer({ settings: { captcha: { type: 'work', grant: 'always' } } });

  const headers = { deviceId: 'd' };
  const newChallenge = async () => ok(await server.call('/code/image', { headers }));
  const send = ({ username }, solution) =>
    server.password(username, { imageCode: btoa(JSON.stringify(solution)) }, { headers });

  it("takes a solution from ALTCHA's own solver, once", async () => {
    const user = await server.addUser();
    const issued = await newChallenge();
    const { number } = await solveChallenge(issued.challenge, issued.salt, issued.algorithm, issued.maxnumber).promise;
    ok(await send(user, { ...issued, number }));
    refused(await send(user, { ...issued, number }), 400, 'captcha_invalid');
  });

  it('refuses a wrong solution', async () => {
    const user = await server.addUser();
    refused(await send(user, { ...(await newChallenge()), number: -1 }), 400, 'captcha_invalid');
  });

  it('asks nothing of the user on the page', async () => {
    const page = await newTab(`${server.issuer}/account`);
    await expectAccessible(page);
    expect(await page.locator('.captcha img').count()).to.equal(0);
    await page.fill('[name=username]', (await server.addUser()).username);
    await page.fill('[name=password]', PASSWORD);
    await page.keyboard.press('Enter');
    await page.waitForSelector('#factors', { timeout: 25_000 });
  });
});

describe('the hook verifyCaptcha', () => {
  it('passes an answer only by returning true', () => {
    const verifyCaptcha = ({ answer, address }) => (answer === 'slid' ? address === '127.0.0.1' : 'yes');
    return withServer({ settings: { captcha: { grant: 'always' } }, hooks: { verifyCaptcha } }, async (server) => {
      const { username } = await server.addUser();
      refused(await server.password(username), 400, 'captcha_required');
      refused(await server.password(username, { imageCode: 'other' }), 400, 'captcha_invalid');
      ok(await server.password(username, { imageCode: 'slid' }));
    });
  });
});
