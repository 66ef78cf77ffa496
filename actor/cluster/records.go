package cluster

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

// records is the state bucket, used as the stream that it is. Each exchange gets the time of one
// attempt. As with store, only a conditional write that succeeds proves anything.
type records struct {
	node   *Node
	stream jetstream.Stream
	prefix string // of the subjects under which keys are stored

	pageTime        time.Duration // longer than an attempt, since the server may have many keys to sort
	acknowledgement []byte        // how one begins, up to its revision
	valueLimit      atomic.Int32  // the bucket's max_msg_size when it was last looked at, if positive
	censuses        sync.Map      // by kind, the *census that was last read
}

func openRecords(ctx context.Context, n *Node) (*records, error) {
	s := &records{node: n, pageTime: 5 * time.Second, prefix: "$KV." + n.ns.stateBucket() + "."}
	s.acknowledgement = []byte(`{"stream":"KV_` + n.ns.stateBucket() + `","seq":`)
	err := retry(ctx, transient, func() (err error) {
		s.stream, err = s.openStream(ctx)
		return err
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// openStream returns a new handle on the bucket, and notes its value limit.
func (s *records) openStream(ctx context.Context) (jetstream.Stream, error) {
	ctx, cancel := s.node.attempt(ctx)
	defer cancel()
	stream, err := s.node.store.js.Stream(ctx, "KV_"+s.node.ns.stateBucket())
	if err == nil {
		s.valueLimit.Store(stream.CachedInfo().Config.MaxMsgSize)
	}
	return stream, err
}

// operationHeader makes a value a marker, which every client of a bucket takes to mean that there is none.
const operationHeader = "KV-Operation"

// A value is what the bucket has under a key.
type value struct {
	exists   bool
	data     []byte
	revision uint64 // of one that does not exist 0, or that of its marker
}

func (s *records) load(ctx context.Context, key string) (value, error) {
	ctx, cancel := s.node.attempt(ctx)
	defer cancel()
	m, err := s.stream.GetLastMsgForSubject(ctx, s.prefix+key)
	switch {
	case errors.Is(err, jetstream.ErrMsgNotFound):
		return value{}, nil
	case err != nil:
		return value{}, err
	}
	marker := m.Header.Get(operationHeader) != "" || m.Header.Get(jetstream.MarkerReasonHeader) != ""
	return value{exists: !marker, data: m.Data, revision: m.Sequence}, nil
}

// A fetched is a record as it was read.
type fetched struct {
	format.Record
	revision uint64 // of an absent one 0, or that of a marker or of a revived record
	size     int    // 0 if it is absent
	revived  bool
}

func (f *fetched) absent() bool { return f.size == 0 }

func (s *records) fetch(ctx context.Context, key string) (fetched, error) {
	v, err := s.load(ctx, key)
	if err != nil || !v.exists {
		return fetched{revision: v.revision}, err
	}
	revived, err := s.revived(ctx, key, v.revision)
	if revived {
		s.node.warn("cluster: the server has revived a deleted key's record, which counts as absent", describeKey(key)...)
	}
	if revived || err != nil {
		return fetched{revision: v.revision, revived: revived}, err
	}
	r, err := parseRecord(v.data)
	return fetched{Record: r, revision: v.revision, size: len(v.data)}, err
}

// swap writes data if the key is at revision, and returns the new one.
func (s *records) swap(ctx context.Context, key string, data []byte, revision uint64) (uint64, error) {
	return s.publish(ctx, key, expecting(revision), data)
}

// prove returns a new revision of the store, at which the key still had the given one.
func (s *records) prove(ctx context.Context, key string, revision uint64) (uint64, error) {
	header := expecting(revision)
	header.Set(jetstream.ExpectedLastSubjSeqSubjHeader, s.prefix+key)
	return s.publish(ctx, proofKey, header, nil)
}

// note stores a key that says everything by its name.
func (s *records) note(ctx context.Context, key string) error {
	_, err := s.publish(ctx, key, nil, nil)
	return err
}

// expecting pads the number. The server stores headers, and a full bucket would refuse a
// record for having one more digit.
func expecting(revision uint64) nats.Header {
	const zeros = "0000000000000000"
	digits := strconv.FormatUint(revision, 10)
	return nats.Header{jetstream.ExpectedLastSubjSeqHeader: {zeros[min(len(digits), len(zeros)):] + digits}}
}

func (s *records) publish(ctx context.Context, key string, header nats.Header, data []byte) (uint64, error) {
	ctx, cancel := s.node.attempt(ctx)
	defer cancel()
	revision, err := s.exchange(ctx, &nats.Msg{Subject: s.node.store.api + s.prefix + key, Header: header, Data: data})
	if conflict(err) {
		err = fmt.Errorf("%w: %w", err, jetstream.ErrKeyRevisionMismatch)
	}
	return revision, err
}

// exchange is the client's PublishMsg, except that it reads the usual acknowledgement without
// encoding/json, which shows in the time of a small ask.
func (s *records) exchange(ctx context.Context, m *nats.Msg) (uint64, error) {
	reply, err := s.node.conn.RequestMsgWithContext(ctx, m)
	if errors.Is(err, nats.ErrNoResponders) { // nobody has had it, and the client knows how to wait for a leader
		ack, err := s.node.store.js.PublishMsg(ctx, m)
		if err != nil {
			return 0, err
		}
		return ack.Sequence, nil
	} else if err != nil {
		return 0, err
	}
	if rest, ok := bytes.CutPrefix(reply.Data, s.acknowledgement); ok {
		if revision, err := strconv.ParseUint(string(bytes.TrimSuffix(rest, []byte("}"))), 10, 64); err == nil && revision != 0 {
			return revision, nil
		}
	}
	var ack struct {
		Error    *jetstream.APIError `json:"error"`
		Sequence uint64              `json:"seq"`
	}
	switch err := json.Unmarshal(reply.Data, &ack); {
	case err == nil && ack.Error != nil:
		return 0, ack.Error
	case err != nil || ack.Sequence == 0:
		return 0, jetstream.ErrInvalidJSAck
	}
	return ack.Sequence, nil
}

const anyRevision = math.MaxInt64

// remove takes away, without a marker, the keys that match filter and have not been written
// since the given revision, which must not be 0. A crash of the server can undo that: see census.go.
func (s *records) remove(ctx context.Context, filter string, revision uint64) error {
	ctx, cancel := s.node.attempt(ctx)
	defer cancel()
	return s.stream.Purge(ctx, jetstream.WithPurgeSubject(s.prefix+filter), jetstream.WithPurgeSequence(revision+1))
}

// A listing has every key that was stored by its revision and has not been removed.
type listing struct {
	keys     []string // sorted, and without the prefix that was asked for
	revision uint64
	partial  bool // it has only the last of them
}

var errBehind = errors.New("cluster: the state bucket's leader is behind")

// list asks the bucket's leader for the keys that begin with prefix, which ends in a dot.
//
// The server gives 100,000 at a time, from an offset. The client's own paging would miss keys
// when earlier ones are removed meanwhile, so here each page must overlap the last.
func (s *records) list(ctx context.Context, prefix string) (l listing, err error) {
	const overlap = 1000
	prefix, l.revision = s.prefix+prefix, anyRevision
	for offset := 0; ; {
		page, err := s.page(ctx, prefix+">", offset)
		if err != nil {
			return listing{}, err
		}
		l.revision = min(l.revision, page.State.LastSeq) // another server may answer for each page
		keys := page.keys(prefix)
		end := offset + len(keys)
		if len(l.keys) > 0 {
			last := l.keys[len(l.keys)-1]
			if offset > 0 && (len(keys) == 0 || keys[0] > last) {
				offset = max(offset-50*overlap, 0)
				continue
			}
			keys = slices.DeleteFunc(keys, func(key string) bool { return key <= last })
		}
		if l.keys = append(l.keys, keys...); end >= page.Total {
			return l, nil
		}
		offset = max(end-overlap, offset+1)
	}
}

// listWithinLink is list, except that it gives a partial listing if the whole might close a leaf link
// on its way. Such a link takes no message past max_payload, and only the last page can be made small.
func (s *records) listWithinLink(ctx context.Context, prefix string) (listing, error) {
	const framing, longestKey = 8, 3*maxName + 32
	conn, full := s.node.conn, s.prefix+prefix
	count, err := s.page(ctx, full+">", math.MaxInt32)
	if err != nil || count.Total == 0 {
		return listing{revision: count.State.LastSeq}, err
	}
	if count.Cluster.Leader == conn.ConnectedServerName() || count.Cluster.Name != "" && count.Cluster.Name == conn.ConnectedClusterName() {
		return s.list(ctx, prefix)
	}
	room := int(conn.MaxPayload()) / 2 // the rest is for keys that are new, or longer than the last
	last, err := s.page(ctx, full+">", max(count.Total-room/(len(full)+longestKey+framing)-1, 0))
	if err != nil {
		return listing{}, err
	}
	size := 0
	for subject := range last.State.Subjects {
		size += len(subject) + framing
	}
	if size/max(len(last.State.Subjects), 1)*last.Total <= room {
		return s.list(ctx, prefix)
	}
	return listing{keys: last.keys(full), revision: last.State.LastSeq, partial: true}, nil
}

type subjectPage struct {
	Cluster jetstream.ClusterInfo `json:"cluster"`
	Error   *jetstream.APIError   `json:"error"`
	Total   int                   `json:"total"`
	State   jetstream.StreamState `json:"state"`
}

func (p *subjectPage) keys(prefix string) []string {
	keys := slices.Sorted(maps.Keys(p.State.Subjects))
	for i := range keys {
		keys[i] = strings.TrimPrefix(keys[i], prefix)
	}
	return keys
}

func (s *records) page(ctx context.Context, filter string, offset int) (page subjectPage, err error) {
	ctx, cancel := context.WithTimeout(ctx, s.pageTime)
	defer cancel()
	request, _ := json.Marshal(map[string]any{"subjects_filter": filter, "offset": offset}) // these cannot fail
	subject := cmp.Or(s.node.store.api, jetstream.DefaultAPIPrefix) + "STREAM.INFO.KV_" + s.node.ns.stateBucket()
	reply, err := s.node.conn.RequestWithContext(ctx, subject, request)
	if err == nil {
		err = json.Unmarshal(reply.Data, &page)
	}
	if err == nil && page.Error != nil {
		err = page.Error
	}
	return page, err
}
