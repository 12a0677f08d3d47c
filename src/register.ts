// `node --import express-api-monkey/register`: the one entry that patches by being imported.
import { register } from './register/install';

register();
