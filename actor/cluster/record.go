package cluster

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
)

// formatVersion is on each bucket and in every stored value. A node rewrites records
// whole, so even a new field needs a new version: an older node would drop it.
const formatVersion = 1

// A record is all that is stored for one key. Its owner, state and receipts are one
// value, so one conditional write proves ownership, applies a request and notes that
// it was applied.
type record struct {
	Version  int       `json:"v"`
	Owner    string    `json:"owner"` // the holder that claimed it last
	Codec    string    `json:"codec"`
	State    []byte    `json:"state,omitempty"`    // absent until the first change
	Receipts []receipt `json:"receipts,omitempty"` // oldest first

	// Horizon is the highest stamp of any receipt that was dropped. An unknown request
	// with no higher stamp may be one of those, so it is never applied. Stamps come
	// from the askers' clocks, but that holds however wrong they are.
	Horizon int64 `json:"horizon,omitempty"`
}

// A receipt is the outcome of one ask.
type receipt struct {
	ID     string       `json:"id"`
	Stamp  int64        `json:"stamp"`
	Answer []byte       `json:"answer,omitempty"`
	Error  *remoteError `json:"error,omitempty"`
}

// parse decodes a stored value, if it is of this version.
func parse[T record | leaseRecord](data []byte, into *T) error {
	var head struct {
		Version int `json:"v"`
	}
	err := json.Unmarshal(data, &head)
	if err == nil && head.Version != formatVersion {
		return fmt.Errorf("%w: it has version %d, and this node knows %d", ErrFormat, head.Version, formatVersion)
	}
	if err == nil {
		err = json.Unmarshal(data, into)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrFormat, err)
	}
	return nil
}

func (r record) bytes() []byte {
	r.Version = formatVersion
	data, _ := json.Marshal(r) // plain fields cannot fail
	return data
}

func (r *record) receipt(id string) (receipt, bool) {
	i := slices.IndexFunc(r.Receipts, func(c receipt) bool { return c.ID == id })
	if i < 0 {
		return receipt{}, false
	}
	return r.Receipts[i], true
}

// remember adds a receipt, and drops the oldest others until at most count remain, in
// at most the given bytes.
func (r *record) remember(c receipt, count, bytes int) {
	r.Receipts = append(r.Receipts, c)
	first := len(r.Receipts) - 1
	for bytes -= c.size(); first > 0 && len(r.Receipts)-first < count; first-- {
		if bytes -= r.Receipts[first-1].size(); bytes < 0 {
			break
		}
	}
	r.forget(first)
}

// makeRoom drops a receipt of more than the given bytes if its answer and the state
// together pass limit. remember keeps the newest whatever its size, but then no other,
// and a send, which may grow the state, brings none to replace it.
func (r *record) makeRoom(bytes, limit int) {
	if len(r.Receipts) == 1 && r.Receipts[0].size() > bytes && len(r.State)+len(r.Receipts[0].Answer) > limit {
		r.forget(1)
	}
}

// forget drops the oldest n receipts.
func (r *record) forget(n int) {
	for _, dropped := range r.Receipts[:n] {
		r.Horizon = max(r.Horizon, dropped.Stamp)
	}
	r.Receipts = slices.Delete(r.Receipts, 0, n)
}

// size is at least the length of c in a record.
func (c receipt) size() int {
	const punctuation = len(`{"id":"","stamp":9223372036854775807,"answer":""},`)
	size := punctuation + len(c.ID) + base64.StdEncoding.EncodedLen(len(c.Answer))
	if c.Error != nil {
		data, _ := json.Marshal(c.Error) // strings cannot fail
		size += len(data)
	}
	return size
}
