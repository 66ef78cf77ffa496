package format

import "crypto/sha256"

// A Receipt is the outcome of one ask.
type Receipt struct {
	ID      ID
	Name    string // the id as it was sent, which only version 1 stores
	Stamp   int64
	Answer  []byte
	Failure *Failure
}

// An ID stands for a request's id. With 96 bits, one ask in 10^26 is taken for one of 128 others.
type ID [12]byte

// IDOf returns the ID for a request's id, as it is sent.
func IDOf(name string) ID {
	sum := sha256.Sum256([]byte(name))
	return ID(sum[:])
}

// A Failure is an error as text.
type Failure struct {
	Text  string   `json:"text"`
	Wraps []string `json:"wraps,omitempty"`
}

// Receipt returns the receipt with the given id, or nil. It is valid until r changes.
func (r *Record) Receipt(id ID) *Receipt {
	for i := range r.Receipts {
		if c := &r.Receipts[i]; c.ID == id {
			return c
		}
	}
	return nil
}

// ReceiptSize is at least the length of c in r.
func (r *Record) ReceiptSize(c *Receipt) int {
	if r.Version == 1 {
		return c.jsonSize()
	}
	const stampAndLength = 10 + 4
	size := len(c.ID) + stampAndLength + len(c.Answer)
	if c.Failure != nil {
		size += len(appendFailure(nil, c.Failure))
	}
	return size
}

// Trim drops the oldest receipts until at most count remain, in at most the given bytes.
// It keeps the newest whatever its size, unless that one's answer and the state together
// pass limit, as they can after a send has grown the state.
func (r *Record) Trim(count, bytes, limit int) {
	if len(r.Receipts) == 0 {
		return
	}
	first := len(r.Receipts) - 1
	newest := &r.Receipts[first]
	if bytes -= r.ReceiptSize(newest); bytes < 0 && len(r.State)+len(newest.Answer) > limit {
		r.Forget(len(r.Receipts))
		return
	}
	for ; first > 0 && len(r.Receipts)-first < count; first-- {
		if bytes -= r.ReceiptSize(&r.Receipts[first-1]); bytes < 0 {
			break
		}
	}
	r.Forget(first)
}

// Forget drops the oldest n receipts.
func (r *Record) Forget(n int) {
	for i := range r.Receipts[:n] {
		r.Horizon = max(r.Horizon, r.Receipts[i].Stamp)
	}
	kept := copy(r.Receipts, r.Receipts[n:])
	clear(r.Receipts[kept:])
	r.Receipts = r.Receipts[:kept]
}

// Newest returns the highest stamp of any ask that the key has handled.
func (r *Record) Newest() int64 {
	stamp := r.Horizon
	for i := range r.Receipts {
		stamp = max(stamp, r.Receipts[i].Stamp)
	}
	return stamp
}
