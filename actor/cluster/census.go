package cluster

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A purge does not outlast a server's crash. The server leaves a replaced revision in its files with no
// note that it is gone, for as long as that file is mostly in use, and after a crash it takes the newest
// revision that it finds. No request reaches such a revision, so no way of purging helps.
//
// A census tells these revived records from live ones. It has the keys of a kind that had a record at
// some revision, so an older record of any other key has been removed. That stays true for good, and
// takes room only for live keys. removal.go takes a census before it purges.

// censusAge is for how long a node goes by the census that it last read. Purges wait for twice as long
// after a new one, so whoever finds a revived record knows of a census that leaves it out.
const censusAge = time.Second

const (
	censusVersion = 1
	hashSize      = 8
	keysPerPage   = 512
)

// A census is the entry that names the pages, which have the keys' hashes and never change.
type census struct {
	Version  int    `json:"v"`
	Revision uint64 `json:"revision"` // 0 if the kind has had none
	Pages    uint64 `json:"pages"`
	Last     uint64 `json:"last"` // the revision of the last page

	kind   string
	stored uint64        // the entry's own revision
	readAt time.Duration // on the node's clock, before it was asked for
}

func (c *census) pagePrefix() string         { return fmt.Sprintf("%s.%d.", censusKey(c.kind), c.Revision) }
func (c *census) pageKey(page uint64) string { return fmt.Sprint(c.pagePrefix(), page) }

// startKey is written when a census begins, which gives that its revision.
func startKey(kind string) string { return censusKey(kind) + ".start" }

func (s *records) readCensus(ctx context.Context, kind string) (*census, error) {
	c := &census{kind: kind, readAt: s.node.clock()}
	v, err := s.load(ctx, censusKey(kind))
	if err != nil {
		return nil, err
	}
	if v.exists {
		if err := json.Unmarshal(v.data, c); err != nil || c.Version != censusVersion || c.Pages == 0 {
			return nil, fmt.Errorf("%w: the kind has the census %.64q", ErrFormat, v.data)
		}
	}
	c.stored = v.revision
	s.censuses.Store(kind, c)
	return c, nil
}

func (s *records) recentCensus(ctx context.Context, kind string) (*census, error) {
	if known, ok := s.censuses.Load(kind); ok && s.node.clock()-known.(*census).readAt < censusAge {
		return known.(*census), nil
	}
	return s.readCensus(ctx, kind)
}

// readPage reports false for a page that is lost or damaged, or was not written with the others.
func (s *records) readPage(ctx context.Context, c *census, page uint64) (hashes []uint64, whole bool, err error) {
	v, err := s.load(ctx, c.pageKey(page))
	if err != nil || !v.exists || v.revision <= c.Revision || v.revision > c.Last || len(v.data)%hashSize != 0 {
		return nil, false, err
	}
	for b := range slices.Chunk(v.data, hashSize) {
		hashes = append(hashes, binary.BigEndian.Uint64(b))
	}
	return hashes, true, nil
}

// judge reports whether the census lacks key, and whether it is intact enough to tell.
func (s *records) judge(ctx context.Context, c *census, key string) (lacks, intact bool, err error) {
	sum := hash(key)
	hashes, whole, err := s.readPage(ctx, c, sum%c.Pages)
	if !whole || slices.Contains(hashes, sum) {
		return false, whole, err
	}
	// A copy of the bucket has other revisions, and a newer key may have one that the census covers.
	last, err := s.load(ctx, c.pageKey(c.Pages-1))
	intact = last.exists && last.revision == c.Last
	return intact, intact, err
}

// revived reports whether the record that has just been read, at revision, had been removed.
// In doubt, it is live.
func (s *records) revived(ctx context.Context, key string, revision uint64) (bool, error) {
	kind, _, _ := strings.Cut(key, ".")
	c, err := s.recentCensus(ctx, kind)
	for tried := uint64(0); err == nil && revision <= c.Revision && c.stored != tried; {
		if lacks, intact, err := s.judge(ctx, c, key); intact || err != nil {
			return lacks, err
		}
		tried = c.stored
		c, err = s.readCensus(ctx, kind) // which may have been replaced meanwhile
	}
	return false, err
}

// describeKey returns the attributes by which the log names a key of the bucket.
func describeKey(stored string) []any {
	token, _, _ := strings.Cut(stored, ".")
	kind, _ := unescape("kind", token) // a host has escaped it
	if _, key, err := splitStateKey(stored); err == nil {
		return []any{"kind", kind, "key", key}
	}
	return []any{"kind", kind, "key", stored}
}

// writeCensus stores the hashes of the keys that had a record at revision, unless last has been replaced
// or startKey is no longer at revision.
func (s *records) writeCensus(ctx context.Context, last *census, revision uint64, hashes []uint64) error {
	limit := int(s.node.conn.MaxPayload())
	if bucket := s.fetchValueLimit(ctx); bucket > 0 {
		limit = min(limit, bucket)
	}
	pages := paginate(hashes, limit-headerRoom)
	c := &census{Version: censusVersion, Revision: revision, Pages: uint64(len(pages)), kind: last.kind}
	var err error
	for page := 0; err == nil && page < len(pages); page++ {
		c.Last, err = s.publish(ctx, c.pageKey(uint64(page)), nil, pages[page])
	}
	if err == nil {
		// A store that has gone back since the listing has given the same revisions to other keys.
		// If it goes back that far after this proof, it loses the pages.
		_, err = s.prove(ctx, startKey(c.kind), revision)
	}
	unused := err != nil
	if err == nil {
		entry, _ := json.Marshal(c) // plain fields cannot fail
		_, err = s.swap(ctx, censusKey(c.kind), entry, last.stored)
		unused = conflict(err) || refusal(err) != nil
	}
	if unused {
		_ = s.remove(ctx, c.pagePrefix()+">", anyRevision) // or else after the next census
	}
	return err
}

// paginate puts each hash in the page that is its remainder. It takes more pages until none has more
// than limit bytes, unless that is hopeless.
func paginate(hashes []uint64, limit int) [][]byte {
	slices.Sort(hashes)
	for count := len(hashes)/keysPerPage + 1; ; count *= 2 {
		pages := make([][]byte, count)
		for _, sum := range hashes {
			page := &pages[sum%uint64(count)]
			*page = binary.BigEndian.AppendUint64(*page, sum)
		}
		if count > len(hashes) || !slices.ContainsFunc(pages, func(page []byte) bool { return len(page) > limit }) {
			return pages
		}
	}
}
