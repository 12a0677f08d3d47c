insert into bookings select $1 where not exists (select from bookings)
