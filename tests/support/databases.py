"""Small databases in several styles, and each as dumps or in PostgreSQL."""

import csv
import random
import sqlite3
from contextlib import closing

import sqlalchemy as sa

from linkcast.schema.database_urls import opened


def database(path, schema, **rows):
    """`rows` fills each table. In its name, two underscores stand for a space."""
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.executescript(schema)
        for table, own in rows.items():
            marks = ", ".join("?" * len(own[0]))
            connection.executemany(f'INSERT INTO "{table.replace("__", " ")}" VALUES ({marks})', own)
    return path


def selected(path, sql):
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as connection:
        return connection.execute(sql).fetchall()


def pairs(path, sql):
    return {(str(one), str(other)) for one, other in selected(path, sql)}


def dumped(path, folder):
    folder.mkdir()
    for (table,) in selected(path, "SELECT name FROM sqlite_master WHERE type = 'table'"):
        with (folder / f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file)
            writer.writerow(column[1] for column in selected(path, f'PRAGMA table_info("{table}")'))
            for row in selected(path, f'SELECT * FROM "{table}"'):
                writer.writerow(cell.hex() if isinstance(cell, bytes) else cell for cell in row)
    return sorted(folder.iterdir())


def copied(path, url):
    """With its keys, and the types that its columns declare."""
    source, target = sa.MetaData(), sa.MetaData()
    with opened(f"sqlite:///{path}") as engine:
        source.reflect(engine)
    with opened(url) as engine, engine.begin() as connection:
        for table in source.sorted_tables:
            own = table.to_metadata(target)
            for column in own.columns:
                column.type, column.server_default = column.type.as_generic(), None
            own.constraints = {each for each in own.constraints if not isinstance(each, sa.CheckConstraint)}
            own.create(connection)
            rows = selected(path, f'SELECT * FROM "{table.name}"')
            with connection.connection.cursor().copy(f'COPY "{table.name}" FROM STDIN') as copy:
                for row in rows:
                    copy.write_row(row)
    return url


def _day(number):
    return f"2024-{number // 28 % 12 + 1:02}-{number % 28 + 1:02} 10:00:00"


def _pairs(seed, count, sources, targets):
    rng = random.Random(seed)
    return sorted({(rng.randint(1, sources), rng.randint(1, targets)) for _ in range(count)})


def chinook(path):
    return database(
        path,
        """
        CREATE TABLE Artist (ArtistId INTEGER PRIMARY KEY, Name TEXT);
        CREATE TABLE Album (AlbumId INTEGER PRIMARY KEY, Title TEXT, ArtistId INTEGER REFERENCES Artist);
        CREATE TABLE Genre (GenreId INTEGER PRIMARY KEY, Name TEXT);
        CREATE TABLE Track (TrackId INTEGER PRIMARY KEY, Name TEXT, AlbumId INTEGER REFERENCES Album,
            GenreId INTEGER REFERENCES Genre, Milliseconds INTEGER);
        CREATE TABLE Employee (EmployeeId INTEGER PRIMARY KEY, LastName TEXT, FirstName TEXT,
            ReportsTo INTEGER REFERENCES Employee, HireDate DATETIME);
        CREATE TABLE Customer (CustomerId INTEGER PRIMARY KEY, FirstName TEXT, LastName TEXT, Country TEXT,
            SupportRepId INTEGER REFERENCES Employee);
        CREATE TABLE Invoice (InvoiceId INTEGER PRIMARY KEY, CustomerId INTEGER REFERENCES Customer,
            InvoiceDate DATETIME, Total NUMERIC);
        CREATE TABLE InvoiceLine (InvoiceLineId INTEGER PRIMARY KEY, InvoiceId INTEGER REFERENCES Invoice,
            TrackId INTEGER REFERENCES Track, UnitPrice NUMERIC, Quantity INTEGER);
        CREATE TABLE Playlist (PlaylistId INTEGER PRIMARY KEY, Name TEXT);
        CREATE TABLE PlaylistTrack (PlaylistId INTEGER REFERENCES Playlist, TrackId INTEGER REFERENCES Track,
            PRIMARY KEY (PlaylistId, TrackId));
        """,
        Artist=[(n, f"Band {n}") for n in range(1, 5)],
        Album=[(n, f"Record {n}", n % 4 + 1) for n in range(1, 9)],
        Genre=[(1, "Rock"), (2, "Jazz"), (3, "Folk")],
        Track=[(n, f"Song {n}", n % 8 + 1, n % 3 + 1, 1000 * n) for n in range(1, 41)],
        Employee=[(n, f"Boss{n}", f"Eve{n}", n // 2 or None, _day(n)) for n in range(1, 7)],
        Customer=[(n, f"Ann{n % 5}", f"Lee{n}", "FR" if n % 2 else "DE", n % 3 + 3) for n in range(1, 23)],
        Invoice=[(n, n % 20 + 1, _day(n), 9.5) for n in range(1, 61)],
        InvoiceLine=[(n, *pair, 0.99, n % 3 + 1) for n, pair in enumerate(_pairs(0, 200, 60, 38), 1)],
        Playlist=[(1, "Morning"), (2, "Night")],
        PlaylistTrack=_pairs(1, 30, 2, 40),
    )


def sakila(path):
    stamp = "2006-02-15 04:57:16"
    return database(
        path,
        """
        CREATE TABLE country (country_id INTEGER PRIMARY KEY, country TEXT);
        CREATE TABLE city (city_id INTEGER PRIMARY KEY, city TEXT, country_id INTEGER REFERENCES country);
        CREATE TABLE address (address_id INTEGER PRIMARY KEY, address TEXT, city_id INTEGER REFERENCES city);
        CREATE TABLE store (store_id INTEGER PRIMARY KEY, address_id INTEGER REFERENCES address);
        CREATE TABLE customer (customer_id INTEGER PRIMARY KEY, store_id INTEGER REFERENCES store,
            email TEXT, address_id INTEGER REFERENCES address, last_update TIMESTAMP);
        CREATE TABLE language (language_id INTEGER PRIMARY KEY, name TEXT);
        CREATE TABLE film (film_id INTEGER PRIMARY KEY, title TEXT, language_id INTEGER REFERENCES language,
            original_language_id INTEGER REFERENCES language, rating TEXT, rental_rate NUMERIC);
        CREATE TABLE actor (actor_id INTEGER PRIMARY KEY, first_name TEXT, last_name TEXT);
        CREATE TABLE film_actor (actor_id INTEGER REFERENCES actor, film_id INTEGER REFERENCES film,
            last_update TIMESTAMP, PRIMARY KEY (actor_id, film_id));
        CREATE TABLE inventory (inventory_id INTEGER PRIMARY KEY, film_id INTEGER REFERENCES film,
            store_id INTEGER REFERENCES store);
        CREATE TABLE rental (rental_id INTEGER PRIMARY KEY, return_date TIMESTAMP, rental_date TIMESTAMP,
            inventory_id INTEGER REFERENCES inventory, customer_id INTEGER REFERENCES customer);
        CREATE TABLE payment (payment_id INTEGER PRIMARY KEY, customer_id INTEGER REFERENCES customer,
            rental_id INTEGER REFERENCES rental, amount NUMERIC, payment_date TIMESTAMP);
        """,
        country=[(1, "Chile"), (2, "Peru")],
        city=[(n, f"Town {n}", n % 2 + 1) for n in range(1, 6)],
        address=[(n, f"{n} High Street", n % 5 + 1) for n in range(1, 23)],
        store=[(1, 21), (2, 22)],
        customer=[(n, n % 2 + 1, f"c{n}@example.org", n, stamp) for n in range(1, 21)],
        language=[(1, "English"), (2, "Italian")],
        film=[(n, f"Film {n}", n % 2 + 1, None, "PG", n % 3 + 0.99) for n in range(1, 26)],
        actor=[(n, f"Al{n}", f"Star{n}") for n in range(1, 11)],
        film_actor=[(*pair, stamp) for pair in _pairs(2, 60, 10, 25)],
        inventory=[(n, n % 25 + 1, n % 2 + 1) for n in range(1, 51)],
        rental=[(n, _day(n + 3), _day(n), *pair) for n, pair in enumerate(_pairs(3, 120, 50, 20), 1)],
        payment=[(n, pair[1], n, 2.99, _day(n)) for n, pair in enumerate(_pairs(3, 120, 50, 20), 1)],
    )


def rails(path, reviews=10):
    """It has `id` everywhere, and declares no foreign key."""
    orders = [(n, n % 20 + 1, _day(n + 100), _day(n)) for n in range(1, 61)]
    lines = _pairs(4, 200, 60, 30)
    follows = [pair for pair in _pairs(5, 80, 24, 24) if pair[0] != pair[1]]
    return database(
        path,
        """
        CREATE TABLE schema_migrations (version TEXT PRIMARY KEY);
        CREATE TABLE users (id INTEGER PRIMARY KEY, name TEXT, password_digest TEXT, orders_count INTEGER,
            last_product_id INTEGER, updated_at DATETIME);
        CREATE TABLE profiles (id INTEGER PRIMARY KEY, user_id INTEGER, city TEXT);
        CREATE TABLE categories (id INTEGER PRIMARY KEY, name TEXT, parent_id INTEGER);
        CREATE TABLE products (id INTEGER PRIMARY KEY, title TEXT, category_id INTEGER, price NUMERIC,
            photo BLOB);
        CREATE TABLE product_tags (product_id INTEGER, tag TEXT);
        CREATE TABLE orders (id INTEGER PRIMARY KEY, user_id INTEGER, updated_at DATETIME,
            created_at DATETIME);
        CREATE TABLE line_items (id INTEGER PRIMARY KEY, order_id INTEGER, product_id INTEGER, amount NUMERIC,
            quantity INTEGER, created_at DATETIME);
        CREATE TABLE reviews (id INTEGER PRIMARY KEY, author_id INTEGER, product_id INTEGER, rating INTEGER);
        CREATE TABLE wishes (id INTEGER PRIMARY KEY, user_id INTEGER, product_id INTEGER);
        CREATE TABLE follows (id INTEGER PRIMARY KEY, followed_id INTEGER, follower_id INTEGER);
        """,
        schema_migrations=[("20240101000000",)],
        users=[(n, f"User {n}", f"$2a$hash{n}", 3, n, _day(n)) for n in range(1, 25)],
        profiles=[(n, 25 - n, f"City {(25 - n) % 3}") for n in range(1, 21)],
        categories=[(1, "Drinks", None), (2, "Sauces", None), (3, "Beers", 1)],
        products=[(n, f"Item {n}", 3 - n % 3, n + 0.5, b"\xff\xd8" * 200) for n in range(1, 33)],
        product_tags=[(n, f"tag{tag}") for n, tag in _pairs(6, 40, 30, 4)],
        orders=orders,
        line_items=[(n, *pair, 7.5, n % 4 + 1, _day(0)) for n, pair in enumerate(lines, 1)],
        reviews=[(n, orders[o - 1][1], p, n % 5 + 1) for n, (o, p) in enumerate(lines[:reviews], 1)],
        wishes=[(n, n % 6 + 1, 31 + n // 7) for n in range(1, 11)],
        follows=[(n, *pair) for n, pair in enumerate(follows, 1)],
    )


def django(path):
    friends = [pair for pair in _pairs(7, 50, 20, 20) if pair[0] < pair[1]]
    return database(
        path,
        """
        CREATE TABLE django_migrations (id INTEGER PRIMARY KEY, app TEXT);
        CREATE TABLE auth_user (id INTEGER PRIMARY KEY, password TEXT, username TEXT);
        CREATE TABLE auth_user_friends (id INTEGER PRIMARY KEY, from_user_id INTEGER REFERENCES auth_user,
            to_user_id INTEGER REFERENCES auth_user (id));
        CREATE TABLE blog_post (id INTEGER PRIMARY KEY, title TEXT, author_id INTEGER REFERENCES auth_user);
        CREATE TABLE blog_eventtype (id INTEGER PRIMARY KEY, name TEXT);
        CREATE TABLE blog_event (id INTEGER PRIMARY KEY, post_id INTEGER REFERENCES blog_post (id),
            user_id INTEGER REFERENCES auth_user (id), event_type_id INTEGER REFERENCES blog_eventtype (id),
            created DATETIME);
        """,
        django_migrations=[(1, "blog")],
        auth_user=[(n, "pbkdf2$x", f"user{n}") for n in range(1, 21)],
        auth_user_friends=[(n, *pair) for n, pair in enumerate([*friends, *(p[::-1] for p in friends)], 1)],
        blog_post=[(n, f"Post {n}", n % 7 + 1) for n in range(1, 16)],
        blog_eventtype=[(1, "like"), (2, "share")],
        blog_event=[(n, *pair, n % 2 + 1, _day(n)) for n, pair in enumerate(_pairs(8, 150, 15, 20), 1)],
    )
