package format

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"strconv"
	"strings"
)

// A Receipt is the outcome of one ask.
type Receipt struct {
	ID      ID
	Name    string // the id as it was sent, which only version 1 stores
	Stamp   int64
	Answer  []byte
	Failure *Failure

	// Returned marks one that has no outcome, and stands for all the asks of its series up to its number.
	// Their callers have returned, so it only has to keep a late copy from being applied.
	Returned bool
}

// An ID stands for a request's id. It is 12 bytes of a hash, so one ask in 10^26 is taken for one of 128
// others. For a numbered id it is 8 bytes of a hash of the series, and the number.
type ID [12]byte

func (id *ID) series() [8]byte { return [8]byte(id[:8]) }
func (id *ID) number() uint32  { return binary.BigEndian.Uint32(id[8:]) }

const (
	numberedPrefix = "ask-"
	seriesLength   = 26
)

// Numbered returns the id of an ask in a series, whose name is 26 random characters. Numbers begin at 1.
func Numbered(series string, number uint32) string {
	return numberedPrefix + series + "-" + strconv.FormatUint(uint64(number), 10)
}

// IDOf returns the ID for a request's id, as it is sent.
func IDOf(name string) ID {
	const digits = len(numberedPrefix) + seriesLength + 1
	if len(name) > digits && strings.HasPrefix(name, numberedPrefix) && name[digits-1] == '-' && name[digits] != '0' {
		if number, err := strconv.ParseUint(name[digits:], 10, 32); err == nil {
			sum := sha256.Sum256([]byte(name[:digits]))
			binary.BigEndian.PutUint32(sum[8:], uint32(number))
			return ID(sum[:])
		}
	}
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
		if c := &r.Receipts[i]; c.ID.series() == id.series() && (c.ID == id || c.Returned && id.number() < c.ID.number()) {
			return c
		}
	}
	return nil
}

// Fold replaces the receipts of id's series, up to the given number, with one that is marked Returned.
func (r *Record) Fold(id ID, returned uint32) {
	if r.Version == 1 || returned == 0 {
		return
	}
	folds := func(c Receipt) bool { return c.ID.series() == id.series() && c.ID.number() <= returned }
	mark, newest := Receipt{Returned: true}, -1
	for i := range r.Receipts {
		if c := &r.Receipts[i]; folds(*c) {
			if newest < 0 || c.ID.number() > mark.ID.number() {
				mark.ID = c.ID
			}
			mark.Stamp, newest = max(mark.Stamp, c.Stamp), i
		}
	}
	if newest >= 0 {
		r.Receipts[newest] = mark
		kept := len(slices.DeleteFunc(r.Receipts[:newest], folds))
		r.Receipts = slices.Delete(r.Receipts, kept, newest)
	}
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
