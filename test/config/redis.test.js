// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the settings files have variables of the same look
import { expect } from 'chai';
import { describeOn, REDIS } from '../support/backends.js';
import { cliFails } from '../support/cli.js';
import { makeHome } from '../support/home.js';

describeOn([REDIS], "ioredis's keyPrefix", (backend) => {
  const REFUSAL = /keyPrefix.*redisPrefix/;
  let url;
  before(async () => {
    url = (await backend.settings()).redis;
  });

  const check = (redis, options) => cliFails(makeHome({ settings: { redis } }), ['check'], options);

  for (const parameter of ['keyPrefix=shop:', 'KEY_PREFIX=shop:', 'password=secret&keyPrefix=shop:']) {
    it(`is refused in the URL as ?${parameter}`, async () => {
      expect(await check(`${url}?${parameter}`)).to.match(REFUSAL);
    });
  }

  it('is refused in MENSHEN_REDIS', async () => {
    const env = { MENSHEN_REDIS: `${url}?keyPrefix=shop:` };
    expect(await check(null, { env })).to.match(/MENSHEN_REDIS.*keyPrefix.*redisPrefix/);
  });

  it('is refused in a variable that the setting names', async () => {
    const env = { CACHE_URL: `${url}?keyPrefix=shop:` };
    expect(await check('${CACHE_URL}', { env })).to.match(REFUSAL);
  });

  const nodes = () => [{ host: '127.0.0.1', port: Number(new URL(url).port) }];

  it('is refused for Sentinel', async () => {
    expect(await check({ sentinels: nodes(), name: 'main', keyPrefix: 'shop:' })).to.match(REFUSAL);
  });

  it('is refused for a Cluster', async () => {
    expect(await check({ cluster: nodes(), keyPrefix: 'shop:' })).to.match(REFUSAL);
  });
});
