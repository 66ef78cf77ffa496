const deeper = () => deeper() + 1;
setTimeout(deeper);
setTimeout(() => console.log("never"));

// Fails: RangeError
// Output:
