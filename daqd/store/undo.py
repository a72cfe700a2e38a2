"""Taking imported rows out of a store. Each function runs inside the caller's transaction."""

from daqd.core.records import Position
from daqd.store.archive import Archive

_SCAN_ID = "(SELECT id FROM scans WHERE name = :scan)"


def keep_apart(archive: Archive, scan: str) -> None:
    """The rows that follow will share no block with those before, and so can go by themselves."""
    archive.continue_after(scan, archive.positions().get(scan, Position()).last_seq)


def delete_imported(archive: Archive, scan: str, first_seq: int, last_seq: int) -> int:
    """Returns how many rows went. Some may have been pruned before."""
    blocks = archive.connection.execute(
        f"SELECT id, layout_id, count FROM blocks WHERE scan_id = {_SCAN_ID}"
        " AND first_seq >= :first AND first_seq + count - 1 <= :last",
        {"scan": scan, "first": first_seq, "last": last_seq},
    ).fetchall()
    doomed = {block: count for block, layout, count in blocks if archive.layout(layout).imported}
    archive.delete_blocks(doomed)
    return sum(doomed.values())


def free_numbers(archive: Archive, scan: str, first_seq: int, last_seq: int) -> None:
    """If they were the scan's last, they will be given again. A scan with no others goes too."""
    position = archive.positions().get(scan, Position())
    if position.last_seq != last_seq or position.accounted_us is not None:
        return
    if first_seq > 1:
        archive.continue_after(scan, first_seq - 1)
    elif archive.first_seq(scan) is None:
        archive.connection.execute(
            f"DELETE FROM layouts WHERE scan_id = {_SCAN_ID}", {"scan": scan}
        )
        archive.connection.execute("DELETE FROM scans WHERE name = :scan", {"scan": scan})
