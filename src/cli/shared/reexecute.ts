import { BootwaveError } from '../../base/errors.js';
import { ApiError, type Client } from '../../control/client.js';
import type { Index } from '../../control/replies.js';

/** Gives what the new manager says of itself, and so returns only once that one answers. */
export async function reexecute(client: Client): Promise<Index> {
  await client.post('/daemon-reexec').catch((error) => {
    throw error instanceof ApiError && error.status === 404
      ? new BootwaveError('the running manager is of a release that cannot hand over; restart it in order to upgrade')
      : error;
  });
  return client.get('/');
}
