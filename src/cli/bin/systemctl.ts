import { launch } from '../launch.js';

launch('systemctl');
