// The `bootwave-systemctl` executable, which is also linked as `systemctl` and `journalctl`.
import { launch } from './launch.js';

launch(process.argv[1]?.endsWith('/journalctl') ? 'journalctl' : 'systemctl');
