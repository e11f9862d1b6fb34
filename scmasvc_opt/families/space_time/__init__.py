"""Classic codes for several transmit antennas: Alamouti, cyclic delay and the Golden code."""
