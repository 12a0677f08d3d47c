import { words } from '../tokens';

/** The functions of MySQL and MariaDB that touch no table. No catalog of theirs lists them for every user. */
export const BUILT_IN = words(`
  abs acos adddate addtime aes_decrypt aes_encrypt against any_value ascii asin atan atan2 avg bin bin_to_uuid binary
  bit_and bit_count bit_length bit_or bit_xor ceil ceiling char char_length character_length coalesce columns concat
  concat_ws connection_id conv convert convert_tz cos cot count crc32 cume_dist curdate current_date current_time
  current_timestamp current_user curtime database date date_add date_format date_sub datediff datetime day dayname
  dayofmonth dayofweek dayofyear decimal default degrees dense_rank div elt exp extract field find_in_set first_value floor
  format found_rows from_base64 from_days from_unixtime get_lock greatest group_concat hex hour if ifnull inet6_aton
  inet6_ntoa inet_aton inet_ntoa insert instr interval is_free_lock is_used_lock isnull json_array json_array_append
  json_array_insert json_arrayagg json_contains json_contains_path json_depth json_extract json_insert json_keys
  json_length json_merge json_merge_patch json_merge_preserve json_object json_objectagg json_overlaps json_query
  json_quote json_remove json_replace json_search json_set json_table json_type json_unquote json_valid json_value lag
  last_day last_insert_id last_value lcase lead least left length ln localtime localtimestamp locate log log10 log2 lower
  lpad ltrim makedate maketime match max md5 microsecond mid min minute mod month monthname now nth_value ntile nullif oct
  octet_length of ord percent_rank pi point position pow power quarter quote radians rand random_bytes rank regexp
  regexp_instr regexp_like regexp_replace regexp_substr release_all_locks release_lock repeat replace reverse right rlike
  round row_count row_number rpad rtrim schema sec_to_time second sha sha1 sha2 sign sin sleep soundex space sqrt
  st_asgeojson st_astext st_contains st_distance st_distance_sphere st_geomfromtext st_within st_x st_y std stddev
  stddev_pop stddev_samp str_to_date strcmp subdate substr substring substring_index subtime sum sysdate tan time
  time_format time_to_sec timediff timestamp timestampadd timestampdiff to_base64 to_days to_seconds trim truncate ucase
  unhex unix_timestamp upper user utc_date utc_time utc_timestamp uuid uuid_to_bin var_pop var_samp varchar variance
  version week weekday weekofyear xor year yearweek`);
